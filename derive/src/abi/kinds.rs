//! Which arguments are const and which are linear or active, and what that makes of the root's arguments.

use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Function, Type, Value};

use crate::activity::{Activity, FIRST_PRIVATE_GROUP, Offsets, Origin, Role};
use crate::error::{Cause, Reason, Refusal};
use crate::normalise::leaves;

/// How the arguments of a function are split.
#[derive(Clone)]
pub struct ArgumentKinds {
    pub source: Function,
    /// The index of the first argument that the user lists: 1 if the result is passed back through the first.
    pub first: usize,
    /// For each listed argument, whether it is linear or active.
    pub active: Vec<bool>,
}

impl ArgumentKinds {
    /// The types of the arguments that a list names.
    pub fn listed_types(source: Function) -> Vec<Type> {
        source.parameter_types().split_off(usize::from(source.parameter_has(0, "sret")))
    }

    /// The split that a list gives. It may leave out a hidden pointer to the result.
    pub fn new(source: Function, active: Vec<bool>) -> Result<Self, Reason> {
        let (count, actual) = (source.arguments().len(), Self::listed_types(source).len());
        if active.len() != count && active.len() != actual {
            return Err(Reason::Count { listed: active.len(), actual });
        }
        Ok(ArgumentKinds { source, first: count - active.len(), active })
    }

    /// The index in the list of an argument of the root.
    pub fn listed_index(&self, argument: usize) -> Option<usize> {
        argument.checked_sub(self.first).filter(|&index| index < self.active.len())
    }

    /// A refusal in terms of the arguments that the user lists.
    pub fn explain(&self, mut refusal: Refusal) -> Cause {
        if let Reason::ConstMemory(index) = &mut refusal.reason {
            *index = self.listed_index(*index).unwrap_or(*index);
        }
        let mut cause = Cause::from(refusal);
        if let Some(path) = &mut cause.path {
            path.argument = self.listed_index(path.argument).unwrap_or(path.argument);
        }
        cause
    }

    /// Each listed argument's index in the root, its type and whether it varies.
    pub fn listed(&self) -> impl Iterator<Item = (usize, Type, bool)> {
        let types = self.source.parameter_types().into_iter().enumerate().skip(self.first);
        types.zip(&self.active).map(|((index, ty), &varies)| (index, ty, varies))
    }

    /// The index of the result's place in the root, and the result's type.
    pub fn result(&self) -> Option<(usize, Type)> {
        let ty = self.source.return_type();
        match self.first {
            0 => (!ty.is_void()).then(|| (self.source.arguments().len(), ty)),
            _ => Some((0, self.source.parameter_pointee(0, "sret")?)),
        }
    }

    /// The const role of an argument of the root, which shares `group` unless it is known to overlap nothing.
    pub fn const_role(&self, index: usize, group: usize) -> Role {
        let is_pointer =
            self.source.arguments().get(index).is_some_and(|argument| argument.ty().is_pointer());
        let is_shared = is_pointer
            && !["noalias", "byval", "sret"].iter().any(|name| self.source.parameter_has(index, name));
        Role::Const(if is_shared { group } else { FIRST_PRIVATE_GROUP + index })
    }

    /// The role of each argument of the root.
    pub fn roles(&self) -> Vec<Role> {
        let mut roles: Vec<_> = self
            .listed()
            .map(|(index, _, varies)| if varies { Role::Active } else { self.const_role(index, 0) })
            .collect();
        self.result().inspect(|&(index, _)| roles.insert(index, Role::Result));
        roles
    }

    /// What debug information says of the numbers behind each argument of the root.
    pub fn declared_elements(&self) -> Vec<Option<SourceElement>> {
        self.source.arguments().into_iter().map(Value::source_element).collect()
    }

    /// For each scalar of the result: its offset, its type, and whether it is active.
    pub fn result_leaves(&self, activity: &Activity) -> Vec<Leaf> {
        let Some((index, ty)) = self.result() else { return Vec::new() };
        let object = activity
            .memory
            .find(Origin::Argument { index, role: activity.roles[index], depth: 0 })
            .map(|object| &activity.memory.objects[object]);
        let leaf = |(offset, ty): (u64, Type)| {
            let span = Offsets::exactly(offset as i64).span(Some(activity.module.bytes_of(ty)));
            Leaf {
                offset,
                ty,
                varies: object.is_some_and(|object| object.is_active(span))
                    || (activity.differentiates && ty.is_floating()),
            }
        };
        leaves(activity.module, ty).into_iter().map(leaf).collect()
    }
}

/// A scalar inside the result.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub offset: u64,
    pub ty: Type,
    pub varies: bool,
}
