// Crowded linear code of three kinds: a XOR layer, integer butterflies, and a float recurrence in a loop.

#include "layer.c"

#define EIGHT(f) f(0, 8) f(1, 9) f(2, 10) f(3, 11) f(4, 12) f(5, 13) f(6, 14) f(7, 15)

void butterflies(unsigned *restrict out, const unsigned *in) {
#define FIRST(i, j) unsigned a##i = in[i] + 3 * in[j], b##i = in[i] - 5 * in[j];
    EIGHT(FIRST)
    unsigned sum = a0 + a1 + a2 + a3 + a4 + a5 + a6 + a7, alternating = b0 - b1 + b2 - b3 + b4 - b5 + b6 - b7;
#define SECOND(i, j) out[3 * i] = a##i + alternating, out[3 * j] = b##i - sum;
    EIGHT(SECOND)
}

void recurrence(float *state, const float *input, int length) {
#define LOAD(i, j) float s##i = state[i], t##i = state[j];
    EIGHT(LOAD)
    for (int n = 0; n < length; n++) {
#define TURN(i, j) float u##i = s##i * 0.##j##f - t##i + input[n], v##i = t##i * 0.##i##1f + s##i;
        EIGHT(TURN)
#define KEEP(i, j) s##i = u##i, t##i = v##i;
        EIGHT(KEEP)
    }
#define STORE(i, j) state[i] = s##i, state[j] = t##i;
    EIGHT(STORE)
}
