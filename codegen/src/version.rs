//! Tells whether the program that loads the plugin has the LLVM that the plugin was built for.
//!
//! LLVM's own check covers only the plugin interface, which many versions share, while its C++ types change with
//! every one. The dynamic loader searches the host before the plugin's libraries, so a look-up by name finds the
//! host's `LLVMGetVersion`. Hosts before LLVM 16 have none, but they refuse the interface.

use std::ffi::{c_char, c_uint, c_void};

/// The major version of LLVM that the plugin needs.
const NEEDED: c_uint = 22;

type GetVersion = unsafe extern "C" fn(major: &mut c_uint, minor: &mut c_uint, patch: &mut c_uint);

unsafe extern "C" {
    fn dlsym(handle: *mut c_void, name: *const c_char) -> Option<GetVersion>;
}

/// The host has another LLVM.
#[derive(Debug, thiserror::Error)]
#[error(
    "the plugin needs LLVM {NEEDED}, but this program has LLVM {0}; use clang-{NEEDED}, opt-{NEEDED} or llc-{NEEDED}"
)]
pub struct OtherLlvm(c_uint);

/// Checks the host's major version.
pub fn check_host() -> Result<(), OtherLlvm> {
    let [mut major, mut minor, mut patch] = [NEEDED, 0, 0];
    // SAFETY: null asks for the default search, and the function has had this type in every version.
    unsafe {
        if let Some(get_version) = dlsym(std::ptr::null_mut(), c"LLVMGetVersion".as_ptr()) {
            get_version(&mut major, &mut minor, &mut patch);
        }
    }
    if major == NEEDED { Ok(()) } else { Err(OtherLlvm(major)) }
}
