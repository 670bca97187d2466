//! Keeps what the checker needs of a candidate. Checking takes longer than a trial, so only a winner is checked.

use insitu_codegen::ir::{BasicBlock, Function, FunctionClone, Value};

use crate::check::{check, check_sizes};
use crate::emit::{Mapping, Site};

/// Internal: the claims that a candidate's regions do what their old code does.
#[derive(Default)]
pub struct Proof(Vec<Claim>);

struct Claim {
    /// A copy of the function that still has the region's old code beside the new.
    _both: FunctionClone,
    /// The fork, the old code and the join in that copy.
    blocks: [BasicBlock; 3],
    /// The run-time value that the new code goes by.
    parameter: Option<Value>,
    fuses: [bool; 2],
}

impl Proof {
    /// Adds the claim on a region that has just been emitted.
    pub(crate) fn claim(
        &mut self,
        function: Function,
        site: &Site,
        parameter: Option<Value>,
        fuses: [bool; 2],
    ) {
        let both = function.clone_function();
        let mapping = Mapping::new(function, *both);
        let blocks = [site.fork, site.old, site.join]
            .map(|block| mapping.block(block).expect("every block is complete"));
        self.0.push(Claim {
            _both: both,
            blocks,
            parameter: parameter.map(|value| mapping.of(value)),
            fuses,
        });
    }

    /// Runs the checker. The error says what differs, and where.
    pub fn check(&self) -> Result<(), String> {
        for &Claim { blocks: [fork, old, join], parameter, fuses, .. } in &self.0 {
            let verdict = match parameter {
                Some(parameter) => check_sizes(fork, old, join, fuses, parameter),
                None => check(fork, old, join, fuses),
            };
            verdict.map_err(|failure| failure.to_string())?;
        }
        Ok(())
    }
}
