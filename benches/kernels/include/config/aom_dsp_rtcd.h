/* Stands in for the table of SIMD routines that libaom's build writes: there are none. */
