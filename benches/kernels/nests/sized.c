/* Transforms whose size is known only at run time, each in another style. All take the data, a table of factors or a
 * second array, and the number of points. `NAMED` lets two builds be linked together, and `ONLY` selects one. */
#include <stdint.h>
#ifndef NAMED
#define NAMED(name) name
#endif

typedef struct { float re, im; } complex;

#if ONLY == 0 || ONLY == 1
/* Moving pointers, and no factors. */
void NAMED(sized_walsh)(int32_t *v, const void *unused, unsigned long n) {
  (void)unused;
  for (unsigned long half = 1; half < n; half += half)
    for (uint32_t *low = (uint32_t *)v; low < (uint32_t *)v + n; low += 2 * half)
      for (uint32_t *p = low; p < low + half; p++) {
        uint32_t x = p[0], y = p[half];
        p[0] = x + y, p[half] = x - y;
      }
}
#endif

#if ONLY == 0 || ONLY == 2
/* One loop, with a test of the layer's bit. */
void NAMED(sized_subsets)(uint32_t *v, const void *unused, unsigned long n) {
  (void)unused;
  for (unsigned long bit = 1; bit < n; bit <<= 1)
    for (unsigned long i = 0; i < n; i++)
      if (i & bit)
        v[i] += v[i ^ bit];
}
#endif

#if ONLY == 0 || ONLY == 3
/* Decimation in frequency, with factors by position. */
void NAMED(sized_frequency)(complex *v, const complex *turns, long n) {
  for (long half = n / 2; half > 0; half /= 2)
    for (long base = 0; base < n; base += 2 * half)
      for (long i = 0; i < half; i++) {
        complex x = v[base + i], y = v[base + half + i], w = turns[half + i];
        complex d = {x.re - y.re, x.im - y.im};
        v[base + i] = (complex){x.re + y.re, x.im + y.im};
        v[base + half + i] = (complex){d.re * w.re - d.im * w.im, d.re * w.im + d.im * w.re};
      }
}
#endif

#if ONLY == 0 || ONLY == 4
/* Decimation in time, with groups inside positions and factors by a stride. */
void NAMED(sized_strided)(complex *v, const complex *turns, int n) {
  for (int half = 1, stride = n / 2; half < n; half *= 2, stride /= 2)
    for (int i = 0; i < half; i++) {
      complex w = turns[i * stride];
      for (int at = i; at < n; at += 2 * half) {
        complex x = v[at], y = v[at + half];
        complex t = {y.re * w.re - y.im * w.im, y.re * w.im + y.im * w.re};
        v[at] = (complex){x.re + t.re, x.im + t.im};
        v[at + half] = (complex){x.re - t.re, x.im - t.im};
      }
    }
}
#endif

#if ONLY == 0 || ONLY == 5
/* The imaginary parts follow the real ones, and the factors go by group. */
void NAMED(sized_split)(float *restrict re, const complex *restrict turns, long n) {
  float *im = re + 8192;
  for (long groups = 1, half = n / 2; half > 0; groups *= 2, half /= 2)
    for (long group = 0; group < groups; group++) {
      complex w = turns[groups + group];
      for (long i = 2 * half * group; i < 2 * half * group + half; i++) {
        float r = re[i + half] * w.re - im[i + half] * w.im, s = re[i + half] * w.im + im[i + half] * w.re;
        re[i + half] = re[i] - r, im[i + half] = im[i] - s;
        re[i] += r, im[i] += s;
      }
    }
}
#endif

static inline int16_t montgomery(int32_t wide) { return (wide - (int16_t)((uint32_t)wide * 62209u) * 3329) >> 16; }

#if ONLY == 0 || ONLY == 6
/* Factors by a running index. */
void NAMED(sized_running)(int16_t *v, const int16_t *factors, unsigned n) {
  for (unsigned len = n / 2, k = 1; len >= 2; len /= 2)
    for (unsigned start = 0; start < n; start += 2 * len) {
      int16_t factor = factors[k++];
      for (unsigned j = start; j < start + len; j++) {
        int16_t t = montgomery(factor * v[j + len]);
        v[j + len] = v[j] - t;
        v[j] += t;
      }
    }
}
#endif

static inline uint32_t lazy_product(uint32_t x, uint32_t y) {
  int64_t wide = (int64_t)(int32_t)x * (int32_t)y;
  return (wide - (int64_t)(int32_t)((uint32_t)wide * 58728449u) * 8380417) >> 32;
}

#if ONLY == 0 || ONLY == 7
/* An inverse NTT, with a pass that scales after it. */
void NAMED(sized_inverse)(uint32_t *v, const uint32_t *factors, unsigned long n) {
  for (unsigned long len = 1, groups = n / 2; len < n; len *= 2, groups /= 2)
    for (unsigned long group = 0; group < groups; group++) {
      uint32_t factor = factors[groups + group], *p = v + 2 * len * group;
      for (unsigned long j = 0; j < len; j++) {
        uint32_t x = p[j], y = p[j + len];
        p[j] = x + y;
        p[j + len] = lazy_product(x - y, factor);
      }
    }
  for (unsigned long j = 0; j < n; j++)
    v[j] = lazy_product(v[j], 41978);
}
#endif

#if ONLY == 0 || ONLY == 8
/* Halving butterflies, with a counter of layers. */
void NAMED(sized_halving)(int16_t *v, const void *unused, int n) {
  (void)unused;
  for (int layer = 0; 1 << layer < n; layer++)
    for (int base = 0; base < n; base += 2 << layer)
      for (int i = base; i < base + (1 << layer); i++) {
        int x = v[i], y = v[i + (1 << layer)];
        v[i] = (x + y) >> 1, v[i + (1 << layer)] = (x - y) >> 1;
      }
}
#endif
