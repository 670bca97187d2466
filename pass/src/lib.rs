//! The insitu pass.
