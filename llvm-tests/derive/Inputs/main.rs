//! Runs the checks of a library that has been compiled apart.

unsafe extern "C" {
    safe fn check();
}

fn main() {
    check();
}
