//! Programs written against the libraries of release 0.1.0 still compile and work.
//!
//! Do not adapt these files to a change: give the old item a deprecated alias instead.

mod examples;
mod paths;
