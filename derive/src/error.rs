//! Why a request fails. A [`Refusal`] still points into the working copy; a [`Cause`] outlives it.

use std::fmt;

use insitu_codegen::ir::{Location, Module, Value};

use crate::library::UNNAMED_CALLEE;
use crate::site::Site;

/// What stands in the way of deriving a function.
#[derive(Clone, PartialEq, Eq, Debug, thiserror::Error)]
pub enum Reason {
    /// A constant that may not be zero takes the place of a linear value.
    #[error("it is affine, not linear: a const value that may not be zero is used as a linear one")]
    Affine,
    /// Both factors of a product are linear.
    #[error("it is not linear: it multiplies two linear values")]
    Product,
    /// An operation is not linear over the ring.
    #[error("it is not linear over {0}: this operation is applied to a linear value")]
    Operation(String),
    /// Control flow depends on a linear value.
    #[error("it is not linear: a branch or a selection depends on a linear value")]
    Branch,
    /// An address or a size depends on a linear or active value.
    #[error("an address or a size depends on a value that is not const")]
    Address,
    /// Linear or active values reach the memory of a const argument, numbered from 0.
    #[error("argument {} is const, but its memory would have to hold values that are not", .0 + 1)]
    ConstMemory(usize),
    /// Linear or active values reach memory that no argument leads to.
    #[error("values that are not const reach a global variable or memory of unknown origin")]
    ForeignMemory,
    /// One place in memory holds both kinds of value.
    #[error("the same memory may hold const values and others; give each kind an array of its own")]
    MixedMemory,
    /// A temporary outlives the call, or is reallocated where its old size cannot be traced.
    #[error(
        "memory that is not const must be an argument's, or a temporary whose size is known and that is not kept"
    )]
    Lifetime,
    /// A volatile or atomic access.
    #[error("a volatile or atomic access touches memory that is not const")]
    Volatile,
    /// A call that cannot be seen into.
    #[error("a linear value reaches {0}, whose transpose is unknown; INSITU_TRANSPOSE_IS can give it")]
    UnknownTranspose(String),
    /// A call that cannot be seen into.
    #[error("an active value reaches {0}, whose derivative is unknown; INSITU_JVP_IS can give it")]
    UnknownDerivative(String),
    /// An operation without a rule for its derivative.
    #[error("this operation on an active value has no derivative")]
    NoDerivative,
    /// The const memory that a given transpose needs has changed by the time it is called.
    #[error("the const memory that this call reads is overwritten later, so its transpose cannot be called")]
    Overwritten,
    /// Modular arithmetic may overflow.
    #[error("it is not linear over {0}: overflow cannot be excluded here")]
    Overflow(String),
    /// The modulus is not the same throughout.
    #[error("the modulus must be one constant, argument or variable that the function does not change")]
    Modulus,
    /// Nothing shows which numbers some bytes are.
    #[error("nothing shows the type of the numbers that are moved here; name the ring, as in 'g=f(...):f64'")]
    UnknownElement,
    /// A declared ring lacks an operation.
    #[error("the declared ring has no {0} of this type")]
    MissingOperation(&'static str),
    /// Something else that is not covered.
    #[error("{0} is not supported")]
    Unsupported(&'static str),
    /// The request cannot be read.
    #[error("expected 'g=f' or 'g=f({0},const,...)', optionally followed by ':ring'")]
    Syntax(&'static str),
    /// The ring's name is unknown.
    #[error("'{0}' is no ring; the rings are gf2, z/N, u8, u16, u32, u64, u128, f32 and f64")]
    UnknownRing(String),
    /// The source function is missing.
    #[error("the module does not define {0}")]
    Undefined(String),
    /// The derived function exists already.
    #[error("{0} is already defined")]
    Defined(String),
    /// Requests wait for each other.
    #[error("it needs {0}, which could not be derived first")]
    Dependency(String),
    /// The list of kinds has the wrong length.
    #[error("{listed} arguments are listed, but in LLVM IR the function has {actual}")]
    Count {
        /// The length of the list.
        listed: usize,
        /// The number of parameters.
        actual: usize,
    },
    /// The list makes every argument const.
    #[error("every argument is const, or of a type that holds no numbers of the kind needed")]
    AllConst,
    /// Several signatures fit.
    #[error("it is linear in several ways; choose one of {}", .0.join(", "))]
    Ambiguous(Vec<String>),
    /// The search for signatures was given up.
    #[error("there are too many ways to split its arguments; list their kinds")]
    TooManySplits,
    /// The declaration of the derived function has another type.
    #[error("it is declared as {declared}, but its type must be {expected}")]
    Declaration {
        /// The type in the module.
        declared: String,
        /// The type that the calling convention gives.
        expected: String,
    },
    /// The map has no inverse.
    #[error("{0}")]
    NoInverse(String),
    /// The function is no fixed-size in-place map.
    #[error("it is no fixed-size in-place map: {0}")]
    NotFixed(&'static str),
    /// A fault in insitu.
    #[error("internal fault, please report it: {0}")]
    Internal(String),
}

impl Reason {
    /// What the user can do about it, where the reason itself does not say.
    fn cure(&self) -> Option<&'static str> {
        Some(match self {
            Reason::Affine => {
                "list the argument that this term comes from as linear, add the term outside the function, or ask for a VJP"
            }
            Reason::Product => {
                "list the argument that one of the factors comes from as const, or ask for a VJP"
            }
            Reason::Operation(_) => {
                "list that argument as const, name the ring after the list, or give the transpose of the enclosing function with INSITU_TRANSPOSE_IS"
            }
            Reason::Branch => "list that argument as const, or move the test out of the function",
            Reason::Address => {
                "list that argument as const, or keep indices and sizes in an array of their own"
            }
            Reason::ConstMemory(_) => {
                "list that argument as linear or active; only a transpose can use scratch memory behind a const record, and it must write that before it reads it"
            }
            Reason::ForeignMemory => {
                "pass that memory as a linear or active argument, or make it a local variable"
            }
            Reason::MixedMemory => {
                "if they are members of one record, index its arrays by name and not through a pointer"
            }
            Reason::Lifetime => {
                "let the caller allocate the output, and keep a block that is reallocated in a local variable"
            }
            Reason::Volatile => "copy the data to plain memory outside the function",
            Reason::UnknownTranspose(name) | Reason::UnknownDerivative(name) if name == UNNAMED_CALLEE => {
                "move it into a function of its own for that, or define the functions that the pointer leads to in the same file"
            }
            Reason::UnknownTranspose(_) | Reason::UnknownDerivative(_) => {
                "or define that function in the same file, so that insitu can see into it"
            }
            Reason::NoDerivative => {
                "put the operation into a function and give its derivative with INSITU_JVP_IS"
            }
            Reason::Overwritten => "pass the call a copy of that memory which nothing overwrites",
            Reason::Overflow(_) => {
                "reduce more often or use a wider type, or mark the ring's operations with INSITU_ADD, INSITU_SUB and INSITU_MUL"
            }
            Reason::Modulus => {
                "copy the modulus to a const argument, or mark the ring's operations with INSITU_ADD, INSITU_SUB and INSITU_MUL"
            }
            _ => return None,
        })
    }

    /// This reason, blamed on an instruction.
    pub(super) fn at(self, instruction: Value) -> Refusal {
        Refusal { at: Some(instruction), ..self.into() }
    }
}

/// A reason with the instruction of a working copy that it applies to.
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    pub reason: Reason,
    pub at: Option<Value>,
    /// The const value that would have to be linear, with its instance.
    pub missing: Option<Site>,
    /// The place and the path of the data as source lines, which stay valid when the working copy is changed.
    located: Option<Box<Cause>>,
}

impl Refusal {
    /// Fixes the place, and adds the instructions by which data gets there from an argument of the root.
    pub fn with_path(self, argument: Option<usize>, path: &[Value]) -> Self {
        let cause = Cause::from(self.clone());
        let mut path: Vec<_> = path.iter().filter_map(|value| value.location()).collect();
        let is_same_line = |a: &Location, b: &Location| a.line == b.line && a.file == b.file;
        path.dedup_by(|a, b| is_same_line(a, b));
        path.pop_if(|last| cause.lines.first().is_some_and(|own| is_same_line(own, last)));
        Refusal {
            located: Some(Box::new(Cause {
                path: argument.map(|argument| Box::new(DataPath { argument, lines: path })),
                ..cause
            })),
            ..self
        }
    }

    /// Names the const value that would have to be linear.
    pub fn lacking(self, missing: Site) -> Self {
        Refusal { missing: Some(missing), ..self }
    }
}

impl From<Reason> for Refusal {
    fn from(reason: Reason) -> Self {
        Refusal { reason, at: None, missing: None, located: None }
    }
}

/// The result of a step in deriving a function.
pub(super) type Outcome<T> = Result<T, Refusal>;

/// A reason with the instruction and the source line that it applies to.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Cause {
    /// What is wrong.
    pub reason: Reason,
    /// The instruction, as LLVM prints it.
    pub instruction: Option<String>,
    /// Its source line, then those of the calls that lead to it.
    pub lines: Vec<Location>,
    /// How linear or active data gets there, if it does.
    pub path: Option<Box<DataPath>>,
}

/// The way from an argument to a refused instruction.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct DataPath {
    /// The argument, numbered from 0.
    pub argument: usize,
    /// The source lines in between.
    pub lines: Vec<Location>,
}

impl From<Reason> for Cause {
    fn from(reason: Reason) -> Self {
        Cause { reason, instruction: None, lines: Vec::new(), path: None }
    }
}

impl From<Refusal> for Cause {
    fn from(refusal: Refusal) -> Self {
        if let Some(cause) = refusal.located {
            return Cause { reason: refusal.reason, ..*cause };
        }
        let Some(at) = refusal.at else { return refusal.reason.into() };
        let text = at.to_string();
        let instruction = text.split(", !").next().unwrap_or_default().to_owned();
        let neighbours = at.users().filter(|user| user.block() == at.block()).chain(at.operands());
        let located = std::iter::once(at).chain(neighbours).find(|value| value.location().is_some());
        let lines =
            located.into_iter().flat_map(|value| value.location().into_iter().chain(value.inlined_through()));
        Cause { instruction: Some(instruction), lines: lines.collect(), ..refusal.reason.into() }
    }
}

/// The alternate form, `{:#}`, adds the path of the data and the cure.
impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.reason)?;
        self.write_place(f)?;
        if !f.alternate() {
            return Ok(());
        }
        self.path.iter().try_for_each(|path| write!(f, "{path}"))?;
        self.reason.cure().map_or(Ok(()), |cure| write!(f, "\n  help: {cure}"))
    }
}

impl Cause {
    fn write_place(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(instruction) = &self.instruction else { return Ok(()) };
        match self.lines.split_first() {
            None => write!(f, "\n  at `{instruction}` (compile with -g for the source line)"),
            Some((line, callers)) => {
                write!(f, "\n  {line}: `{instruction}`")?;
                callers.iter().try_for_each(|caller| write!(f, "\n  called from {caller}"))
            }
        }
    }
}

impl fmt::Display for DataPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// Of a longer path, so many lines are shown at each end.
        const SHOWN: usize = 6;
        write!(f, "\n  the data comes from argument {}", self.argument + 1)?;
        let skipped = SHOWN..self.lines.len().saturating_sub(SHOWN);
        for (at, line) in self.lines.iter().enumerate() {
            if !skipped.contains(&at) {
                write!(f, "\n  through {line}")?;
            } else if at == skipped.start {
                write!(f, "\n  through {} more lines", skipped.len())?;
            }
        }
        Ok(())
    }
}

/// A request that could not be served.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Error {
    /// What was asked, such as `define g as the transpose of f`.
    pub request: String,
    /// Why it failed.
    pub cause: Cause,
}

impl Error {
    /// Shows the error through the host's diagnostics.
    pub fn report(&self, module: Module) {
        module.error(&self.to_string());
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.cause.lines.last() {
            write!(f, "{line}: ")?;
        }
        write!(f, "insitu cannot {}: {:#}", self.request, self.cause)
    }
}

impl std::error::Error for Error {}
