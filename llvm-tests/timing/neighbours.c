// A branch in the source gives away no more than what it tests. Each function has a secret beside something public.
// RUN: clang -O2 --target=thumbv6m-none-eabi -fpass-plugin=%plugin -mllvm -insitu-timing=error -Rpass=insitu -S %s -o /dev/null 2>&1 \
// RUN:   | FileCheck %s
static inline unsigned pick(unsigned bit, unsigned a, unsigned b) { return (a & -(bit & 1)) | (b & ~-(bit & 1)); }
void note(void);

// CHECK: removed a branch on bytes 4 to {{[4-7]}} of what argument 1 points to from member
unsigned member(const unsigned *words, unsigned a, unsigned b) {
    if (words[0]) note();
    return pick(words[1], a, b);
}

// CHECK: removed a branch on the argument at byte 4 of the stack from stacked
unsigned stacked(unsigned a, unsigned b, unsigned c, unsigned d, unsigned count, unsigned secret) {
    if (count) note();
    return pick(secret, a ^ c, b ^ d);
}

// CHECK: removed a branch on {{.*}} from stored
struct state { unsigned char buffer[16]; unsigned count; };
unsigned stored(struct state *state, unsigned secret, unsigned a, unsigned b) {
    state->buffer[a] = secret;
    if (state->count) note();
    return pick(secret, a, b);
}

// CHECK: removed a branch on the result of key_bit from returned
unsigned key_bit(void), is_ready(void);
unsigned returned(unsigned a, unsigned b) {
    if (is_ready()) note();
    return pick(key_bit(), a, b);
}

// CHECK: removed a branch on {{.*}} a local variable from buffers
void fill(unsigned *);
unsigned buffers(unsigned a, unsigned b) {
    unsigned key[8];
    fill(key);
    return pick(key[3], a, b);
}

// CHECK: removed a division on the argument in R0 from reduced
unsigned reduced(unsigned secret, unsigned a, unsigned b) { return secret % 3329 + a / b; }
