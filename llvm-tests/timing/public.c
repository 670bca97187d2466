// What the source branches on is no secret, however LLVM moves the branch: nothing here is reported or repaired.
// DEFINE: %{check} = clang -fpass-plugin=%plugin -mllvm -insitu-timing=error -mllvm -insitu-mode=off -Rpass=insitu -S %s -o /dev/null
// RUN: %{check} -O3 --target=x86_64-linux-gnu -march=x86-64-v3 -fstack-protector-all 2>&1 | count 0
// RUN: %{check} -O2 --target=thumbv6m-none-eabi 2>&1 | count 0
// RUN: %{check} -Oz --target=thumbv7em-none-eabihf 2>&1 | count 0
// RUN: %{check} -O0 --target=riscv32 2>&1 | count 0
typedef unsigned char u8;
typedef __SIZE_TYPE__ size;

// The vectoriser compares the pointers, and the bound arrives on the stack.
void add(int *to, const int *from, int a, int b, int c, int d, int count) {
    for (int i = 0; i < count; i++) to[i] += from[i] + (a ^ b ^ c ^ d);
}

// A helper's branch is on its caller's value.
static void wipe(u8 *from, u8 *end) { while (from != end) *from++ ^= 0x5c; }
void wipe_some(u8 *bytes, size count) { wipe(bytes, bytes + count); }

// The count lies beside the secret bytes.
struct state { u8 buffer[64]; size count; };
void compress(struct state *);
static void absorb(struct state *state, const u8 *secret, size length) {
    for (size i = 0; i < length; i++) {
        state->buffer[state->count++] = secret[i];
        if (state->count == 64) compress(state), state->count = 0;
    }
}
void absorb_more(struct state *state, const u8 *secret, size length) { absorb(state, secret, length); }
void hash(const u8 *secret, size length) {
    struct state state = {0};
    absorb(&state, secret, length);
}

// LLVM removes the first parameter, and replaces the second by what it points to.
__attribute__((noinline)) static int capped(int unused, const int *limit, int x) { return *limit > 9 ? x * 3 : x + *limit; }
int use_capped(int limit, int x) { return capped(0, &limit, x); }

// Rejection sampling, and a division by a variable.
void squeeze(u8 *);
unsigned sample(unsigned modulus) {
    u8 bytes[32];
    for (;;) {
        squeeze(bytes);
        for (int i = 0; i < 32; i++)
            if (bytes[i] < 200) return bytes[i] % modulus;
    }
}
