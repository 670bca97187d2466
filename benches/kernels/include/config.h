/* Stands in for the header that FFTW's configure script writes: single precision, no SIMD. */
#define FFTW_SINGLE 1
#define HAVE_STDINT_H 1
#define HAVE_STDDEF_H 1
#define HAVE_PTRDIFF_T 1
#define HAVE_UINTPTR_T 1
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_UNSIGNED_INT __SIZEOF_INT__
#define SIZEOF_UNSIGNED_LONG __SIZEOF_LONG__
#define SIZEOF_UNSIGNED_LONG_LONG __SIZEOF_LONG_LONG__
