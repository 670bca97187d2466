// A transform of constant geometry that goes to and fro between the array and a local one, and scales at the end.

void pease(float *x) {
    float spare[256], *from = x, *to = spare;
    for (int stage = 0; stage < 8; stage++) {
        for (int i = 0; i < 128; i++) {
            to[i] = from[2 * i] + from[2 * i + 1];
            to[i + 128] = from[2 * i] - from[2 * i + 1];
        }
        float *t = from;
        from = to;
        to = t;
    }
    for (int i = 0; i < 256; i++)
        x[i] *= 0.0625f;
}
