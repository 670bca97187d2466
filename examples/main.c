// Runs the layer of mix.c between non-linear steps and prints a checksum, which no way of compiling may change.

#include <inttypes.h>
#include <stdio.h>

void mix(uint64_t s[16]);

int main(void) {
    uint64_t state[16];
    for (int i = 0; i < 16; i++)
        state[i] = i;
    for (int round = 0; round < 1000; round++) {
        for (int i = 0; i < 16; i++)
            state[i] = (state[i] ^ state[i] >> 29) * 0x9e3779b97f4a7c15 + round;
        mix(state);
    }
    printf("%016" PRIx64 "\n", state[0]);
    return 0;
}
