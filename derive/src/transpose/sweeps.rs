//! The functions that a transposed call tree consists of, and their types.

use insitu_codegen::ir::Function;

use super::facts::Facts;
use super::scratch::flagged_parameters;
use crate::normalise::WorkingFunctions;

/// The sweeps that a function holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Both,
    Forward,
    Reverse,
}

/// The function that holds a part of an instance.
#[derive(Clone, Copy)]
pub struct Sweep {
    pub id: usize,
    pub part: Part,
    pub function: Function,
}

/// The functions of a transposed call tree, which are declared when they are first called.
pub struct Transposer<'a, 'w> {
    pub facts: &'a Facts<'a>,
    pub working: &'a mut WorkingFunctions<'w>,
    pub functions: Vec<Sweep>,
}

impl Transposer<'_, '_> {
    /// The function for a part of an instance. A reverse sweep takes the instance's arguments, with a pointer for
    /// each linear scalar, then the result's dual and the context. A split sweep takes the tape last.
    pub(super) fn function(&mut self, id: usize, part: Part) -> Function {
        if let Some(known) = self.functions.iter().find(|entry| entry.id == id && entry.part == part) {
            return known.function;
        }
        let (module, original) = (self.working.module, self.facts.activity.instances[id].function);
        let (mut parameters, mut result) = (original.parameter_types(), original.return_type());
        if part != Part::Forward {
            let (scalars, dual) = self.facts.dual_types(id);
            parameters
                .iter_mut()
                .zip(scalars)
                .filter(|(_, dual)| dual.is_some())
                .for_each(|(parameter, _)| *parameter = module.pointer_type());
            parameters.extend(
                dual.into_iter().chain(self.facts.proof.context.iter().map(|source| source.ty(module))),
            );
            result = module.void_type();
        } else {
            parameters.extend(flagged_parameters(self.facts.activity, id).iter().map(|_| module.int_type(1)));
        }
        parameters.extend((part != Part::Both || self.facts.is_iteration(id)).then(|| module.pointer_type()));
        let function = self.working.declare(original, result, &parameters);
        self.functions.push(Sweep { id, part, function });
        function
    }
}
