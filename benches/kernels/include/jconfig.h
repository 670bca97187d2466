/* Stands in for the public header that mozjpeg's build writes: 8-bit samples, no SIMD. */
#define JPEG_LIB_VERSION 62
#define BITS_IN_JSAMPLE 8
#define NO_GETENV 1
#define NO_PUTENV 1
