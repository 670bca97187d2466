/* Kernels that need more registers than any target has. NAME(x) names them, and MARK annotates them. */
#ifndef NAME
#define NAME(x) x
#define MARK
#endif
typedef unsigned u32;
typedef unsigned long long u64;

#define EACH8(f, o) f(o + 0) f(o + 1) f(o + 2) f(o + 3) f(o + 4) f(o + 5) f(o + 6) f(o + 7)
#define EACH32(f) EACH8(f, 0) EACH8(f, 8) EACH8(f, 16) EACH8(f, 24)
#define EACH40(f) EACH32(f) EACH8(f, 32)

/* Forty words stay live around a loop; the additions need carries on 32-bit targets. */
MARK void NAME(rounds)(u64 *state, int count) {
  u64 x[40];
#define LOAD(i) x[i] = state[i];
#define MIX(i) x[i] += (x[(i + 7) % 40] << 13 | x[(i + 7) % 40] >> 51) ^ x[(i + 19) % 40] ^ x[(i + 30) % 40];
#define STORE(i) state[i] = x[i];
  EACH40(LOAD)
  do {
    EACH40(MIX)
  } while (--count);
  EACH40(STORE)
}

/* Butterflies with constants, at a stride; the output may be the input. */
#define BUTTERFLY(i, d) \
  if (!((i) & d)) { \
    T a = x[i], b = x[((i) + d) % 32] * (T)(4099 * (i) + 77 * d + 3); \
    x[i] = a + b, x[((i) + d) % 32] = a - b; \
  }
#define FIRST(i) BUTTERFLY(i, 1)
#define SECOND(i) BUTTERFLY(i, 4)
#define THIRD(i) BUTTERFLY(i, 16)
#define GATHER(i) x[i] = in[(i) * stride];
#define SCATTER(i) out[(i) * stride] = x[i];
#define TRANSFORM(name, type) \
  MARK void NAME(name)(type *out, const type *in, int stride, int count) { \
    typedef type T; \
    for (; count; --count, ++in, ++out) { \
      T x[32]; \
      EACH32(GATHER) EACH32(FIRST) EACH32(SECOND) EACH32(THIRD) EACH32(SCATTER) \
    } \
  }
TRANSFORM(words, u32)
#ifndef NO_FLOATS
TRANSFORM(floats, float)
#endif
