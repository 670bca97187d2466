// Calls four layers, each from a module of its own.

void first(unsigned long *), second(unsigned long *), third(unsigned long *), fourth(unsigned long *);

// Volatile, so that link-time optimisation cannot inline them.
void (*volatile layers[])(unsigned long *) = {first, second, third, fourth};

void mix(unsigned long *s) {
    for (int i = 0; i < 4; i++) {
        layers[i](s);
        s[i] *= s[i + 4] | 1;
    }
}
