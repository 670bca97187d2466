//! Former names of public items, kept for the programs that use them.

/// Transposes, inverses and derivatives of whole functions.
#[deprecated = "use the crate `insitu-derive`"]
pub mod derive {
    pub use insitu_derive::{
        Cause, Error, Reason, Signature, Signatures, annotations, run, signatures, vectorize,
    };
}

/// Finding the linear blocks of a function.
#[deprecated = "use `find`"]
pub mod blocks {
    pub use crate::find::{
        Block, Hints, MOST_OPERATIONS, MOST_VALUES, Reason, Refusal, Survey, describe, survey,
    };
}

/// What `rewrite` exports under its former names.
#[allow(deprecated, missing_docs, reason = "each deprecation names the item that has the documentation")]
pub mod rewrite {
    use insitu_codegen::ir::{Function, FunctionClone};
    use insitu_codegen::measure::Registers;
    use insitu_codegen::target::Target;

    use crate::candidate::Candidate;
    use crate::find::{Refusal, Survey};
    use crate::options::FloatPolicy;
    use crate::report::BlockReport;
    use crate::rewrite::{Constraints, rewrite};

    #[deprecated = "use `Constraints`"]
    #[derive(Clone, Copy)]
    pub struct Request<'a> {
        pub force: bool,
        pub floats: FloatPolicy,
        pub effort: u8,
        pub target: &'a Target,
        pub integer_registers: u32,
        pub float_registers: u32,
    }

    #[deprecated = "use `candidate::Candidate`"]
    pub struct Variant {
        pub name: String,
        pub draft: FunctionClone,
        pub blocks: Vec<BlockReport>,
        pub in_situ: bool,
    }

    #[deprecated = "use `Rewrites`"]
    #[derive(Default)]
    pub struct Proposals {
        pub variants: Vec<Variant>,
        pub refusals: Vec<Refusal>,
        pub faults: Vec<String>,
    }

    #[deprecated = "use `rewrite`"]
    pub fn propose(function: Function, survey: &Survey, request: &Request) -> Proposals {
        let Request { force, floats, effort, target, integer_registers, float_registers } = *request;
        let registers = Registers { integer: integer_registers, float: float_registers };
        let constraints = Constraints { force, floats, effort, ..Constraints::new(target, registers) };
        let rewrites = rewrite(function, survey, &constraints);
        let variant = |candidate: Candidate| {
            let (name, blocks) = (candidate.to_string(), candidate.blocks().unwrap_or_default().to_vec());
            Some(Variant { name, blocks, draft: candidate.into_clone()?, in_situ: force })
        };
        let variants = rewrites.candidates.into_iter().filter_map(variant).collect();
        Proposals { variants, refusals: rewrites.refusals, faults: rewrites.faults }
    }
}
