/* Stands in for the header that libaom's build writes: every feature is left off. */
