// A local array whose lifetime ends inside a merged nest still shares its stack with a later one.

// RUN: clang --target=riscv32-unknown-elf -march=rv32imac -O2 -ffreestanding -S -emit-llvm %s -o %t.ll
// RUN: opt -load-pass-plugin=%plugin -passes=insitu -insitu-effort=1 -pass-remarks=insitu %t.ll -S 2>&1 | FileCheck %s

// CHECK: merged the layers
// CHECK-COUNT-2: call void @llvm.lifetime.end

void use(unsigned *);

void two_arrays(unsigned *restrict out) {
    {
        unsigned first[64];
        use(first);
        for (unsigned h = 1; h < 64; h *= 2)
            for (unsigned start = 0; start < 64; start += 2 * h)
                for (unsigned j = start; j < start + h; j++) {
                    unsigned x = first[j], y = first[j + h];
                    first[j] = x + y;
                    first[j + h] = x - y;
                }
        for (unsigned j = 0; j < 64; j++)
            out[j] = first[j];
    }
    unsigned second[64];
    use(second);
}
