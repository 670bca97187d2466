/* Random elements and dot products. Before including this, define the element type T and one of RING_REALS,
 * RING_WORDS, RING_BITS and RING_MODULUS (its value is the modulus). */
#include <stdint.h>

static uint64_t draw(void) {
  static uint64_t state = 88172645463325252u;
  state ^= state << 13, state ^= state >> 7;
  return state ^= state << 17;
}

#if defined(RING_REALS)
typedef double Sum;
static T element(void) { return (T)((double)(int)(draw() % 2001) / 1000 - 1); }
static Sum add_product(Sum sum, T a, T b) { return sum + (double)a * b; }
static int same(Sum a, Sum b) { return __builtin_fabs(a - b) <= (sizeof(T) == 4 ? 1e-3 : 1e-9) * (1 + __builtin_fabs(a)); }
#elif defined(RING_MODULUS)
typedef _BitInt(128) Sum;
static T element(void) { return draw() % 8 ? draw() % (RING_MODULUS) : (RING_MODULUS)-1; }
static Sum add_product(Sum sum, T a, T b) { return (sum + (Sum)a * b) % (RING_MODULUS); }
static int same(Sum a, Sum b) { return (a - b) % (RING_MODULUS) == 0; }
#else
typedef uint64_t Sum;
static T element(void) { return (T)draw(); }
#if defined(RING_BITS)
static Sum add_product(Sum sum, T a, T b) { return sum ^ __builtin_parityll(a & b); }
#else
static Sum add_product(Sum sum, T a, T b) { return sum + (Sum)a * b; }
#endif
static int same(Sum a, Sum b) { return (T)a == (T)b; }
#endif
