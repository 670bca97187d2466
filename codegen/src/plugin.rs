//! The plugin's side of LLVM's interface: what a host looks up, where it calls in, and the options it parsed.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::OnceLock;

use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::llvm_sys::target_machine::LLVMTargetMachineRef;

use crate::guard;
use crate::ir::{Function, Module, c_string};
use crate::target::Target;

/// Where in a host's pipeline the plugin is called.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(C)]
pub enum Point {
    /// `-passes=insitu`
    Named,
    /// `-passes='print<insitu-blocks>'`
    Printer,
    /// The start of an optimisation pipeline.
    Start,
    /// The end of an optimisation pipeline without LTO.
    Last,
    /// The end of the linker's optimisation pipeline; its back end follows.
    Linked,
    /// Just before the back end, with the host's target machine.
    BackEnd,
    /// The end of an optimisation pipeline whose module goes to the linker.
    Unlinked,
}

/// What the plugin does at a point, for one function of a module or for all. It says whether anything
/// may have changed.
pub type Handler = fn(Point, Module, Option<Function>, Option<&Target>) -> bool;

static HANDLER: OnceLock<Handler> = OnceLock::new();

/// LLVM's `PassPluginLibraryInfo`, version 2.
#[repr(C)]
pub struct PluginInfo {
    api_version: u32,
    name: *const c_char,
    version: *const c_char,
    register: unsafe extern "C" fn(*mut c_void),
    before_back_end: extern "C" fn(Module, LLVMTargetMachineRef, c_int, *mut c_void) -> bool,
}

unsafe extern "C" {
    fn insitu_register_passes(builder: *mut c_void);
    fn insitu_option(name: *const c_char, index: usize) -> *const c_char;
}

impl PluginInfo {
    /// Describes a plugin that calls `handler`.
    pub fn new(handler: Handler) -> Self {
        HANDLER.get_or_init(|| handler);
        let version = concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast();
        // A host refuses a plugin whose API version it does not know.
        let api_version = match crate::version::check_host() {
            Ok(()) => 2,
            Err(other) => {
                eprintln!("insitu: {other}");
                0
            }
        };
        PluginInfo {
            api_version,
            name: c"insitu".as_ptr(),
            version,
            register: insitu_register_passes,
            before_back_end,
        }
    }
}

/// The values given to one of the `-insitu-…` options, in order.
pub fn option_values(name: &str) -> Vec<String> {
    let name = c_string(name);
    // SAFETY: a C string goes in, and null or a C string comes out.
    let value = |index| unsafe {
        let value = insitu_option(name.as_ptr(), index);
        (!value.is_null()).then(|| CStr::from_ptr(value).to_string_lossy().into_owned())
    };
    (0..).map_while(value).collect()
}

fn dispatch(point: Point, module: Module, only: Option<Function>, target: Option<&Target>) -> bool {
    let Some(handler) = HANDLER.get() else { return false };
    guard::catch(|| handler(point, module, only, target)).unwrap_or_else(|panic| {
        module.error(&format!("insitu: internal fault: {panic}"));
        true
    })
}

#[unsafe(no_mangle)]
extern "C" fn insitu_plugin_point(point: Point, module: Module, only: LLVMValueRef) -> bool {
    dispatch(point, module, (!only.is_null()).then_some(Function(only)), None)
}

/// Returns false: the host generates the code itself.
extern "C" fn before_back_end(
    module: Module,
    machine: LLVMTargetMachineRef,
    _: c_int,
    _: *mut c_void,
) -> bool {
    // A host that is given the plugin twice calls this twice.
    if module.mark("insitu.before_back_end") {
        // SAFETY: the host's machine outlives this call.
        dispatch(Point::BackEnd, module, None, Some(&unsafe { Target::borrowed(machine) }));
    }
    false
}
