//! Writes the function that the user calls.

use insitu_codegen::ir::{Builder, Function, Module, Type, Value};

use super::kinds::{ArgumentKinds, Leaf};
use crate::error::{Outcome, Reason};
use crate::linearity::Invariant;
use crate::normalise;
use crate::normalise::{WorkingFunctions, entry_slot, leaves, load_whole, store_whole};
use crate::prototype::check_type;

struct Parameter {
    ty: Type,
    /// The index of the source's attributes that it takes: 0 is the result's, and the parameters' follow.
    attributes: Option<usize>,
}

/// How a function with a reverse sweep is called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    Transpose,
    Vjp,
    VjpWithValue,
}

/// A derived function under construction.
pub struct Adapter<'a> {
    split: &'a ArgumentKinds,
    /// The declaration that the module has.
    declared: Option<Function>,
    parameters: Vec<Parameter>,
}

impl<'a> Adapter<'a> {
    /// An adapter without parameters yet.
    pub fn new(split: &'a ArgumentKinds, declared: Option<Function>) -> Self {
        Adapter { split, declared, parameters: Vec::new() }
    }

    fn module(&self) -> Module {
        self.split.source.module()
    }

    fn add_like(&mut self, index: usize, ty: Type) {
        self.parameters.push(Parameter { ty, attributes: Some(index + 1) });
    }

    fn add_dual_pointer(&mut self) -> Result<(), Reason> {
        let is_shielded = |declared: Function| {
            ["byval", "readonly", "readnone"]
                .iter()
                .any(|name| declared.parameter_has(self.parameters.len(), name))
        };
        if self.declared.is_some_and(is_shielded) {
            return Err(Reason::Unsupported("a dual that is declared as passed by value or as read-only"));
        }
        self.parameters.push(Parameter { ty: self.module().pointer_type(), attributes: None });
        Ok(())
    }

    /// Adds the parameters that stand for the source's, and gives the type to return.
    fn add_arguments(&mut self, convention: Convention) -> Result<Type, Reason> {
        let with_value = convention == Convention::VjpWithValue;
        if with_value && self.split.first > 0 {
            self.add_like(0, self.module().pointer_type());
        }
        for (index, ty, varies) in self.split.listed() {
            if convention != Convention::Transpose || !varies {
                self.add_like(index, ty);
            }
            if varies {
                self.add_dual_pointer()?;
            }
        }
        Ok(if with_value { self.split.source.return_type() } else { self.module().void_type() })
    }

    /// Adds the parameters for the result's dual: as declared if that can be read, else the members that vary.
    fn add_result_dual(&mut self, leaves: &[Leaf]) {
        let Some((_, ty)) = self.split.result().filter(|_| leaves.iter().any(|leaf| leaf.varies)) else {
            return;
        };
        let declared = self
            .declared
            .and_then(|declared| declared.parameter_types().get(self.parameters.len()..).map(<[_]>::to_vec));
        let module = self.module();
        let is_usable = |types: &Vec<Type>| match types[..] {
            [only]
                if !ty.is_scalar() && (only.is_pointer() || module.bytes_of(only) == module.bytes_of(ty)) =>
            {
                true
            }
            _ => matching_leaves(module, types, leaves).is_some(),
        };
        let types = declared.filter(is_usable).unwrap_or_else(|| match ty.members() {
            _ if self.split.first > 0 => vec![module.pointer_type()],
            Some(members) if members.iter().all(|member| member.is_scalar()) => {
                leaves.iter().filter(|leaf| leaf.varies).map(|leaf| leaf.ty).collect()
            }
            Some(members) => members,
            None => vec![ty],
        });
        self.parameters.extend(types.into_iter().map(|ty| Parameter { ty, attributes: Some(0) }));
    }

    /// Declares the function and starts its body.
    fn start(&self, working: &mut WorkingFunctions, result: Type) -> Outcome<(Function, Builder)> {
        let (source, types): (_, Vec<_>) =
            (self.split.source, self.parameters.iter().map(|parameter| parameter.ty).collect());
        self.declared.map_or(Ok(()), |declared| check_type(declared, result, &types))?;
        let function = working.declare(source, result, &types);
        for (index, from) in self
            .parameters
            .iter()
            .enumerate()
            .filter_map(|(index, parameter)| Some((index, parameter.attributes?)))
        {
            function.copy_extension(index as u32 + 1, source, from as u32);
            for name in ["byval", "sret", "align"].into_iter().filter(|_| from > 0) {
                function.copy_parameter_attribute(index, source, from - 1, name);
            }
        }
        if !result.is_void() {
            function.copy_extension(0, source, 0);
        }
        Ok((function, Builder::at_end(function.add_block())))
    }

    /// Defines a transpose or a VJP. `reverse` takes the root's arguments, for a VJP then their
    /// shadows, and last the `context`.
    pub fn reverse(
        mut self,
        working: &mut WorkingFunctions,
        reverse: Function,
        leaves: &[Leaf],
        context: &[Invariant],
        convention: Convention,
    ) -> Outcome<Function> {
        let (is_vjp, with_value) =
            (convention != Convention::Transpose, convention == Convention::VjpWithValue);
        let returned = self.add_arguments(convention)?;
        self.add_result_dual(leaves);
        let (function, builder) = self.start(working, returned)?;
        let is_indirect = with_value && self.split.first > 0;
        let mut given = function.arguments().into_iter().skip(is_indirect.into());
        let mut next = || by_pointer(&builder, given.next().expect("a parameter"));
        let (mut primals, mut shadows) = (Vec::new(), Vec::new());
        for (_, _, varies) in self.split.listed() {
            primals.push(next());
            shadows.extend((varies && is_vjp).then(&mut next));
        }
        if let Some((index, ty)) = self.split.result() {
            let dual = result_place(&builder, ty);
            store_result_dual(&builder, &given.collect::<Vec<_>>(), dual, ty, leaves);
            let value = match convention {
                Convention::Transpose => dual,
                _ if is_indirect => function.arguments()[0],
                _ => result_place(&builder, ty),
            };
            primals.insert(index, value);
            shadows.insert(if self.split.first > 0 { 0 } else { shadows.len() }, dual);
        }
        primals.extend(shadows.into_iter().filter(|_| is_vjp));
        let context: Vec<_> = context.iter().map(|source| source.fetch(&builder, &primals)).collect();
        let call = builder.call_function(reverse, &[&primals[..], &context].concat());
        let result = self.split.result().filter(|_| !returned.is_void());
        builder.ret(result.map(|(index, ty)| load_whole(&builder, ty, primals[index])));
        normalise::inline(call).map(|()| function)
    }

    /// Defines a JVP. `tangent` takes the root's arguments and then their shadows.
    pub fn forward(
        mut self,
        working: &mut WorkingFunctions,
        tangent: Function,
        leaves: &[Leaf],
    ) -> Outcome<Function> {
        if self.split.first > 0 {
            self.add_like(0, self.module().pointer_type());
        }
        for (index, ty, varies) in self.split.listed() {
            (0..=u8::from(varies)).for_each(|_| self.add_like(index, ty));
        }
        let (function, builder) = self.start(working, self.split.source.return_type())?;
        let mut given = function
            .arguments()
            .into_iter()
            .skip(self.split.first)
            .map(|argument| by_pointer(&builder, argument));
        let (mut primals, mut shadows) = (Vec::new(), Vec::new());
        for (_, _, varies) in self.split.listed() {
            primals.extend(given.next());
            shadows.extend(varies.then(|| given.next()).flatten());
        }
        let places = self.split.result().map(|(index, ty)| {
            let (primal, shadow) = (
                if self.split.first > 0 { function.arguments()[0] } else { result_place(&builder, ty) },
                result_place(&builder, ty),
            );
            primals.insert(index, primal);
            shadows.insert(if self.split.first > 0 { 0 } else { shadows.len() }, shadow);
            (primal, shadow)
        });
        let call = builder.call_function(tangent, &[primals, shadows].concat());
        for (leaf, (primal, shadow)) in
            leaves.iter().filter(|leaf| leaf.varies).zip(places.into_iter().cycle())
        {
            let change = builder.load_aligned(leaf.ty, builder.ptr_add(shadow, leaf.offset), 1);
            builder.store_aligned(change, builder.ptr_add(primal, leaf.offset), 1);
        }
        let ty = function.return_type();
        builder.ret(places.filter(|_| !ty.is_void()).map(|(primal, _)| load_whole(&builder, ty, primal)));
        normalise::inline(call).map(|()| function)
    }

    /// Starts the forward pass of a VJP, which takes the place for the tape last.
    pub(super) fn forward_pass(mut self, working: &mut WorkingFunctions) -> Outcome<(Function, Builder)> {
        let returned = self.add_arguments(Convention::VjpWithValue)?;
        self.add_dual_pointer()?;
        self.start(working, returned)
    }

    /// Starts the reverse pass of a VJP, which takes the tape and the result's dual.
    pub(super) fn reverse_pass(
        mut self,
        working: &mut WorkingFunctions,
        leaves: &[Leaf],
    ) -> Outcome<(Function, Builder)> {
        self.add_dual_pointer()?;
        self.add_result_dual(leaves);
        self.start(working, self.module().void_type())
    }

    /// Starts an inverse, which has the type of the original.
    pub fn same(mut self, working: &mut WorkingFunctions) -> Outcome<(Function, Builder)> {
        self.split.listed().for_each(|(index, ty, _)| self.add_like(index, ty));
        self.start(working, self.module().void_type())
    }
}

/// A pointer as it is, and anything else in a variable.
fn by_pointer(builder: &Builder, value: Value) -> Value {
    if value.ty() == builder.target_module().pointer_type() {
        return value;
    }
    let place = entry_slot(builder, value.ty());
    store_whole(builder, value, place);
    place
}

/// A variable full of zeros, aligned for whatever the source says that the result is.
fn result_place(builder: &Builder, ty: Type) -> Value {
    const ALIGNMENT: u32 = 64;
    let module = builder.target_module();
    let place = builder.alloca(ty, ALIGNMENT);
    builder.memset_zero(place, module.size_type().const_int(module.bytes_of(ty).into()));
    place
}

/// The scalars of the result that the scalars of `types` stand for, in order: those that vary, or all.
fn matching_leaves(module: Module, types: &[Type], all: &[Leaf]) -> Option<Vec<Leaf>> {
    let given: Vec<_> = types.iter().flat_map(|&ty| leaves(module, ty)).map(|(_, ty)| ty).collect();
    let active = all.iter().copied().filter(|leaf| leaf.varies).collect();
    [active, all.to_vec()]
        .into_iter()
        .find(|leaves: &Vec<Leaf>| leaves.iter().map(|leaf| leaf.ty).eq(given.iter().copied()))
}

/// Puts the parameters that hold the result's dual into its place.
pub(super) fn store_result_dual(builder: &Builder, given: &[Value], place: Value, ty: Type, all: &[Leaf]) {
    let module = builder.target_module();
    let types: Vec<_> = given.iter().map(|value| value.ty()).collect();
    let size = module.size_type().const_int(module.bytes_of(ty).into());
    match (matching_leaves(module, &types, all), given) {
        (Some(matched), _) => {
            for (scalar, leaf) in
                given.iter().flat_map(|&value| normalise::scalars(builder, value)).zip(matched)
            {
                builder.store_aligned(scalar, builder.ptr_add(place, leaf.offset), 1);
            }
        }
        (None, &[whole]) => {
            builder.memcpy(place, by_pointer(builder, whole), size);
        }
        (None, _) => {}
    }
}
