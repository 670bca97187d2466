/* Stands in for the private header that mozjpeg's build writes. */
#define INLINE inline __attribute__((always_inline))
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define FALLTHROUGH
