//! Making and reshaping whole functions.

mod functions;
mod instructions;
