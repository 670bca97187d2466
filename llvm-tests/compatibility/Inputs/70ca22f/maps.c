void turn(unsigned *x) {
    unsigned a = x[0], b = x[1], c = x[2];
    x[0] = a + b + c, x[1] = a + 2 * b + c, x[2] = b + c;
}

void call(void);
void hold(volatile unsigned *x) {
    unsigned a = *x, b = *x, c = *x, d = *x, e = *x, f = *x, g = *x, h = *x, i = *x;
    call();
    *x = a, *x = b, *x = c, *x = d, *x = e, *x = f, *x = g, *x = h, *x = i;
}
