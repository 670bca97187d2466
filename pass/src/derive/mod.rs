//! Transposes, inverses and derivatives of whole functions.
