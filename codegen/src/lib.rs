//! LLVM handles, trial compilation and measurement.
