void walsh(unsigned *a) {
    for (int h = 1; h < 64; h *= 2)
        for (int i = 0; i < 64; i += 2 * h)
            for (int j = i; j < i + h; j++) {
                unsigned x = a[j], y = a[j + h];
                a[j] = x + y, a[j + h] = x - y;
            }
}
