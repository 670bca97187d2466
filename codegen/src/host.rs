//! What a program needs to stand in for `llc`: its options, its target machine, and writing code.
//!
//! [`Llc::start`] registers llc's options with LLVM, so it is for programs only: the plugin's hosts have them
//! already. From then on a fatal error in LLVM prints its reason and ends the process with status 1.

use std::ffi::{CString, OsStr, OsString, c_char, c_int, c_uint, c_void};
use std::mem::ManuallyDrop;
use std::sync::Once;

use crate::ir::sys::prelude::LLVMModuleRef;
use crate::ir::sys::target_machine::LLVMTargetMachineRef;
use crate::ir::{Module, c_string, take_message, view};
use crate::target::Target;

type RawJob = *mut c_void;

unsafe extern "C" {
    fn insitu_host_initialize();
    fn insitu_host_option_kind(name: *const c_char) -> c_int;
    fn insitu_host_parse_options(count: c_int, arguments: *const *const c_char) -> *mut c_char;
    fn insitu_host_list_processors() -> *mut c_char;
    fn insitu_job_create() -> RawJob;
    fn insitu_job_dispose(job: RawJob);
    fn insitu_job_record_remarks(job: RawJob) -> *mut c_char;
    fn insitu_job_read(job: RawJob, name: *const c_char, bytes: *const u8, length: usize) -> *mut c_char;
    fn insitu_job_module(job: RawJob) -> LLVMModuleRef;
    fn insitu_job_machine(job: RawJob) -> LLVMTargetMachineRef;
    fn insitu_job_targets_windows(job: RawJob) -> bool;
    fn insitu_job_errors(job: RawJob) -> c_uint;
    fn insitu_job_emit(job: RawJob, format: c_int, name: *const c_char, length: &mut usize) -> *const u8;
    fn insitu_job_finish_remarks(job: RawJob, length: &mut usize) -> *const u8;
}

/// Why a compilation failed.
#[derive(Debug, thiserror::Error)]
pub enum HostError {
    /// LLVM rejected an option. The text is empty if LLVM has printed its complaint itself.
    #[error("{0}")]
    Option(String),
    /// The module is malformed, or its target unknown.
    #[error("{0}")]
    Input(String),
    /// The target has no writer for the format.
    #[error("the target cannot write this type of file")]
    Format,
    /// Errors were reported through the context, and have been printed.
    #[error("compilation failed with {0} error{plural}", plural = if *.0 == 1 { "" } else { "s" })]
    Diagnosed(u32),
}

/// How one of LLVM's options is written.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum OptionKind {
    /// It may stand alone; a value follows `=`.
    Switch,
    /// It needs a value, after `=` or as the next argument.
    Valued,
}

/// What to write.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Format {
    /// Assembly text.
    Assembly = 0,
    /// An object file.
    Object = 1,
    /// Nothing, though the back end runs.
    Nothing = 2,
    /// LLVM IR as text.
    Ir = 3,
    /// LLVM IR as bitcode.
    Bitcode = 4,
}

/// Proof that LLVM has been set up as `llc` sets it up.
#[derive(Clone, Copy)]
pub struct Llc(());

impl Llc {
    /// Registers all targets and llc's options.
    pub fn start() -> Self {
        static STARTED: Once = Once::new();
        // SAFETY: it runs once.
        STARTED.call_once(|| unsafe { insitu_host_initialize() });
        Llc(())
    }

    /// The kind of the option of this name, without dashes, if LLVM has one.
    pub fn option_kind(self, name: &str) -> Option<OptionKind> {
        // SAFETY: a C string.
        match unsafe { insitu_host_option_kind(c_string(name).as_ptr()) } {
            0 => None,
            1 => Some(OptionKind::Switch),
            _ => Some(OptionKind::Valued),
        }
    }

    /// Hands options to LLVM's parser, which sets process-wide state.
    pub fn parse_options(self, program: &str, options: &[OsString]) -> Result<(), HostError> {
        let arguments = std::iter::once(OsStr::new(program)).chain(options.iter().map(OsString::as_os_str));
        // Some of LLVM's options keep pointing into the arguments.
        let pointers: Vec<_> = arguments.map(|text| os_c_string(text).into_raw().cast_const()).collect();
        // SAFETY: as many C strings as are counted, which are never freed.
        unsafe { check(insitu_host_parse_options(pointers.len() as c_int, pointers.as_ptr())) }
            .map_err(HostError::Option)
    }

    /// Prints the target's CPUs and features, given that the options hold `-mcpu=help` or `-mattr=help`.
    pub fn list_processors(self) -> Result<(), HostError> {
        // SAFETY: LLVM is set up.
        unsafe { check(insitu_host_list_processors()) }.map_err(HostError::Input)
    }

    /// Reads and verifies a module, as text or bitcode, and makes the target machine for it.
    pub fn read(self, name: &OsStr, mut bytes: Vec<u8>, record_remarks: bool) -> Result<Job, HostError> {
        let length = bytes.len();
        bytes.push(0);
        // SAFETY: a new job, a C string, and `length` bytes before a zero. A job that failed is leaked, as
        // the shim demands; one that did not owns its machine for as long as the `Target` beside it lives.
        unsafe {
            let raw = insitu_job_create();
            if record_remarks {
                check(insitu_job_record_remarks(raw)).map_err(HostError::Option)?;
            }
            check(insitu_job_read(raw, os_c_string(name).as_ptr(), bytes.as_ptr(), length))
                .map_err(HostError::Input)?;
            Ok(Job { raw, target: ManuallyDrop::new(Target::borrowed(insitu_job_machine(raw))) })
        }
    }
}

/// A verified module with its context and target machine. Diagnostics go to standard error.
pub struct Job {
    raw: RawJob,
    target: ManuallyDrop<Target>,
}

/// What a [`Job`] has produced.
pub struct Emitted {
    /// The contents of the output file.
    pub code: Vec<u8>,
    /// The optimisation record; empty unless it was asked for.
    pub remarks: Vec<u8>,
}

impl Job {
    /// The module, which lives as long as the job.
    pub fn module(&self) -> Module {
        // SAFETY: a live job.
        Module(unsafe { insitu_job_module(self.raw) })
    }

    /// The machine that the module and the options name.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// The usual extension of the target's object files.
    pub fn object_extension(&self) -> &'static str {
        // SAFETY: a live job.
        if unsafe { insitu_job_targets_windows(self.raw) } { "obj" } else { "o" }
    }

    /// Compiles the module, unless an error has been reported. Debug information may mention `output_name`.
    pub fn emit(self, format: Format, output_name: &OsStr) -> Result<Emitted, HostError> {
        self.check_diagnostics()?;
        let (name, mut length) = (os_c_string(output_name), 0);
        // SAFETY: a live job and a C string.
        let start = unsafe { insitu_job_emit(self.raw, format as c_int, name.as_ptr(), &mut length) };
        if start.is_null() {
            return Err(HostError::Format);
        }
        self.check_diagnostics()?;
        // SAFETY: both buffers belong to the job and have the lengths that it gave.
        unsafe {
            let code = view(start, length).to_vec();
            let start = insitu_job_finish_remarks(self.raw, &mut length);
            Ok(Emitted { code, remarks: view(start, length).to_vec() })
        }
    }

    fn check_diagnostics(&self) -> Result<(), HostError> {
        // SAFETY: a live job.
        match unsafe { insitu_job_errors(self.raw) } {
            0 => Ok(()),
            count => Err(HostError::Diagnosed(count)),
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        // SAFETY: the target goes before the machine that it borrows, and neither is used again.
        unsafe {
            ManuallyDrop::drop(&mut self.target);
            insitu_job_dispose(self.raw);
        }
    }
}

/// Arguments and paths hold no NUL.
fn os_c_string(text: &OsStr) -> CString {
    CString::new(text.as_encoded_bytes()).unwrap_or_default()
}

/// Turns the shim's way of reporting a problem into Rust's.
///
/// # Safety
/// As for [`take_message`].
unsafe fn check(problem: *mut c_char) -> Result<(), String> {
    // SAFETY: as the caller promises.
    unsafe { take_message(problem) }.map_or(Ok(()), Err)
}
