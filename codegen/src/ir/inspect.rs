//! Questions about memory, calls and globals.
