//! The calling conventions of derived functions.
//!
//! Internally a root takes everything by pointer, its result's place included. Here are the small functions that
//! take what the user passes and call such a root.

use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Builder, Function, Module, Type, Value};

use super::error::{Outcome, Reason};
use super::flow::{Flow, Offsets, Origin, Role};
use super::linear::Source;
use super::prepare::{self, Workshop, entry_slot, leaves, load_whole, store_whole};
use super::transpose::FIRST_PRIVATE_GROUP;

fn type_text(result: Type, parameters: &[Type]) -> String {
    format!("{result}({})", parameters.iter().map(Type::to_string).collect::<Vec<_>>().join(", "))
}

/// Checks that a function has this type.
pub fn check_type(function: Function, result: Type, parameters: &[Type]) -> Result<(), Reason> {
    if function.return_type() == result && function.parameter_types() == parameters && !function.is_variadic()
    {
        return Ok(());
    }
    let declared = type_text(function.return_type(), &function.parameter_types());
    Err(Reason::Declaration { declared, expected: type_text(result, parameters) })
}

/// How the arguments of a function are split.
#[derive(Clone)]
pub struct Split {
    pub source: Function,
    /// The index of the first argument that the user lists: 1 if the result is passed back through the first.
    first: usize,
    /// For each listed argument, whether it is linear or active.
    pub varying: Vec<bool>,
}

impl Split {
    /// The types of the arguments that a list names.
    pub fn listed_types(source: Function) -> Vec<Type> {
        source.parameter_types().split_off(usize::from(source.parameter_has(0, "sret")))
    }

    /// The split that a list gives. It may leave out a hidden pointer to the result.
    pub fn new(source: Function, varying: Vec<bool>) -> Result<Self, Reason> {
        let (count, actual) = (source.arguments().len(), Self::listed_types(source).len());
        if varying.len() != count && varying.len() != actual {
            return Err(Reason::Count { listed: varying.len(), actual });
        }
        Ok(Split { source, first: count - varying.len(), varying })
    }

    /// The index in the list of an argument of the root.
    pub fn listed_index(&self, argument: usize) -> Option<usize> {
        argument.checked_sub(self.first).filter(|&index| index < self.varying.len())
    }

    /// Each listed argument's index in the root, its type and whether it varies.
    pub fn listed(&self) -> impl Iterator<Item = (usize, Type, bool)> {
        let types = self.source.parameter_types().into_iter().enumerate().skip(self.first);
        types.zip(&self.varying).map(|((index, ty), &varies)| (index, ty, varies))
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
            .map(|(index, _, varies)| if varies { Role::Varying } else { self.const_role(index, 0) })
            .collect();
        self.result().inspect(|&(index, _)| roles.insert(index, Role::Result));
        roles
    }

    /// What debug information says of the numbers behind each argument of the root.
    pub fn declared_elements(&self) -> Vec<Option<SourceElement>> {
        self.source.arguments().into_iter().map(Value::source_element).collect()
    }

    /// For each scalar of the result: its offset, its type, and whether it is marked.
    pub fn result_leaves(&self, flow: &Flow) -> Vec<Leaf> {
        let Some((index, ty)) = self.result() else { return Vec::new() };
        let object = flow
            .memory
            .find(Origin::Argument { index, role: flow.roles[index], depth: 0 })
            .map(|object| &flow.memory.objects[object]);
        let leaf = |(offset, ty): (u64, Type)| {
            let span = Offsets::exactly(offset as i64).span(Some(flow.module.bytes_of(ty)));
            Leaf {
                offset,
                ty,
                varies: object.is_some_and(|object| object.is_marked(span))
                    || (flow.activity && ty.is_floating()),
            }
        };
        leaves(flow.module, ty).into_iter().map(leaf).collect()
    }
}

/// A scalar inside the result.
#[derive(Clone, Copy)]
pub struct Leaf {
    offset: u64,
    ty: Type,
    pub varies: bool,
}

/// A derived function under construction.
pub struct Adapter<'a> {
    split: &'a Split,
    /// The declaration that the module has.
    declared: Option<Function>,
    /// The type of each parameter, and the index of the source's attributes that it takes (0 is the result's).
    parameters: Vec<(Type, Option<usize>)>,
}

impl<'a> Adapter<'a> {
    /// An adapter without parameters yet.
    pub fn new(split: &'a Split, declared: Option<Function>) -> Self {
        Adapter { split, declared, parameters: Vec::new() }
    }

    fn module(&self) -> Module {
        self.split.source.module()
    }

    fn add_like(&mut self, index: usize, ty: Type) {
        self.parameters.push((ty, Some(index + 1)));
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
        self.parameters.push((self.module().pointer_type(), None));
        Ok(())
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
        self.parameters.extend(types.into_iter().map(|ty| (ty, Some(0))));
    }

    /// Declares the function and starts its body.
    fn start(&self, workshop: &mut Workshop, result: Type) -> Outcome<(Function, Builder)> {
        let (source, types): (_, Vec<_>) =
            (self.split.source, self.parameters.iter().map(|parameter| parameter.0).collect());
        self.declared.map_or(Ok(()), |declared| check_type(declared, result, &types))?;
        let function = workshop.declare(source, result, &types);
        for (index, from) in
            self.parameters.iter().enumerate().filter_map(|(index, parameter)| Some((index, parameter.1?)))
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

    /// Defines a transpose or, with `is_vjp`, a VJP. `reverse` takes the root's arguments, for a VJP then their
    /// shadows, and last the `context`.
    pub fn reverse(
        mut self,
        workshop: &mut Workshop,
        reverse: Function,
        leaves: &[Leaf],
        context: &[Source],
        is_vjp: bool,
    ) -> Outcome<Function> {
        for (index, ty, varies) in self.split.listed() {
            if is_vjp || !varies {
                self.add_like(index, ty);
            }
            if varies {
                self.add_dual_pointer()?;
            }
        }
        self.add_result_dual(leaves);
        let (function, builder) = self.start(workshop, self.module().void_type())?;
        let mut given = function.arguments().into_iter();
        let mut next = || by_pointer(&builder, given.next().expect("a parameter"));
        let (mut primals, mut shadows) = (Vec::new(), Vec::new());
        for (_, _, varies) in self.split.listed() {
            primals.push(next());
            shadows.extend((varies && is_vjp).then(&mut next));
        }
        if let Some((index, ty)) = self.split.result() {
            let dual = result_place(&builder, ty);
            store_result_dual(&builder, &given.collect::<Vec<_>>(), dual, ty, leaves);
            primals.insert(index, if is_vjp { result_place(&builder, ty) } else { dual });
            shadows.insert(if self.split.first > 0 { 0 } else { shadows.len() }, dual);
        }
        primals.extend(shadows.into_iter().filter(|_| is_vjp));
        let context: Vec<_> = context.iter().map(|source| source.fetch(&builder, &primals)).collect();
        let call = builder.call_function(reverse, &[primals, context].concat());
        builder.ret(None);
        prepare::inline(call).map(|()| function)
    }

    /// Defines a JVP. `tangent` takes the root's arguments and then their shadows.
    pub fn forward(
        mut self,
        workshop: &mut Workshop,
        tangent: Function,
        leaves: &[Leaf],
    ) -> Outcome<Function> {
        if self.split.first > 0 {
            self.add_like(0, self.module().pointer_type());
        }
        for (index, ty, varies) in self.split.listed() {
            (0..=u8::from(varies)).for_each(|_| self.add_like(index, ty));
        }
        let (function, builder) = self.start(workshop, self.split.source.return_type())?;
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
        prepare::inline(call).map(|()| function)
    }

    /// Starts an inverse, which has the type of the original.
    pub fn same(mut self, workshop: &mut Workshop) -> Outcome<(Function, Builder)> {
        self.split.listed().for_each(|(index, ty, _)| self.add_like(index, ty));
        self.start(workshop, self.module().void_type())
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
    let given: Vec<_> = types.iter().flat_map(|&ty| leaves(module, ty)).map(|leaf| leaf.1).collect();
    let varying = all.iter().copied().filter(|leaf| leaf.varies).collect();
    [varying, all.to_vec()]
        .into_iter()
        .find(|leaves: &Vec<Leaf>| leaves.iter().map(|leaf| leaf.ty).eq(given.iter().copied()))
}

fn store_result_dual(builder: &Builder, given: &[Value], place: Value, ty: Type, all: &[Leaf]) {
    let module = builder.target_module();
    let types: Vec<_> = given.iter().map(|value| value.ty()).collect();
    let size = module.size_type().const_int(module.bytes_of(ty).into());
    match (matching_leaves(module, &types, all), given) {
        (Some(matched), _) => {
            for (scalar, leaf) in
                given.iter().flat_map(|&value| prepare::scalars(builder, value)).zip(matched)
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
