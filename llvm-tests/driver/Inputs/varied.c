// A bit of everything that a back end treats in its own way, and one linear block.

typedef struct {
    int words[40];
} Record;

extern double sqrt(double);
extern int report(const char *, ...);
int counter;
static const short table[5] = {3, 1, 4, 1, 5};

void copy(Record *to, const Record *from) { *to = *from; }

double norm(const double *x, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += x[i] * x[i];
    return sqrt(sum);
}

long long choose(int which, long long x) {
    switch (which) {
    case 0: return x / counter;
    case 1: return report("one %d", counter++);
    case 2: return table[x];
    case 3: return x << which;
    case 4: return (long long)(x * 0.3f);
    default: return 0;
    }
}

void butterfly(unsigned *x) {
    unsigned a = x[0] + x[1], b = x[0] - x[1], c = x[2] + x[3], d = x[2] - x[3];
    x[0] = a + c, x[1] = b + d, x[2] = a - c, x[3] = b - d;
}
