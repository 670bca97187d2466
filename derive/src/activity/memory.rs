//! The objects that pointers point into, and which of their bytes are active.

use std::collections::BTreeMap;

use insitu_codegen::ir::Value;
use rustc_hash::FxHashMap;

use super::span::{Offsets, Span};

/// Pointers are followed this deep into an argument; what lies deeper is one object.
const DEPTH: u32 = 3;
/// No pointer leads this deep, so the depth can mark the tables beside scratch memory.
const TABLE_DEPTH: u32 = DEPTH + 1;

/// Const groups from this one on belong to one argument each, but what they point to does not.
pub const FIRST_PRIVATE_GROUP: usize = 2;

/// The objects that a pointer may point into, each with the offsets.
pub type Targets = BTreeMap<usize, Offsets>;

/// Adds `more` to `targets`, and tells whether that changed anything.
pub fn join(targets: &mut Targets, more: &Targets) -> bool {
    let mut changed = false;
    for (&object, &offsets) in more {
        let joined = targets.get(&object).map_or(offsets, |old| old.join(offsets));
        changed |= targets.insert(object, joined) != Some(joined);
    }
    changed
}

/// What an argument of the root function points to.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Role {
    /// Const memory, which overlaps no const memory of another group. Group 0 is shared with the globals.
    Const(usize),
    /// Memory whose numbers are linear or active.
    Active,
    /// The place for the result, which is active as far as active values are stored there.
    Result,
}

/// Where an object comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Origin {
    /// What is reached from an argument of the root through `depth` stored pointers.
    Argument {
        index: usize,
        role: Role,
        depth: u32,
    },
    /// What an `alloca` or an allocator gives.
    Local {
        instance: usize,
        site: Value,
    },
    Global(Value),
    /// Whatever else there is.
    Unknown,
}

/// Some bytes, and where the pointers that are stored in them may point.
#[derive(Clone)]
pub struct StoredPointer {
    pub span: Span,
    pub targets: Targets,
}

/// Some bytes of an argument, and the object behind the pointer that the caller has put there.
struct Child {
    span: Span,
    object: usize,
}

/// The way to an object from an argument, which holds whatever shape the function's code has.
#[derive(Clone, PartialEq, Debug)]
pub struct Path {
    pub argument: usize,
    /// The bytes of the pointers that are followed.
    steps: Vec<Span>,
}

impl Path {
    fn matches(&self, other: &Path) -> bool {
        self.argument == other.argument
            && self.steps.len() == other.steps.len()
            && self.steps.iter().zip(&other.steps).all(|(step, &other)| step.overlaps(other))
    }
}

/// The members of records whose kind is not that of their argument.
#[derive(Clone, Default, PartialEq)]
pub struct MemberKinds {
    /// Const bytes behind linear arguments.
    pub constants: Vec<(Path, Span)>,
    /// The const arguments behind which the objects are told apart.
    pub opened: Vec<usize>,
    /// Scratch memory behind those.
    pub scratch: Vec<Path>,
    /// The addresses in scratch memory that are those of const tables, by their index in the root's `Body::views`.
    pub tables: Vec<usize>,
}

/// A piece of memory, or several that are not told apart.
pub struct Object {
    pub origin: Origin,
    /// The bytes that hold linear or active values.
    pub active: Vec<Span>,
    /// The bytes of an active argument that hold pointers, lengths and the like, and so are const.
    pub structure: Vec<Span>,
    /// The pointers that the function stores here.
    pub pointers: Vec<StoredPointer>,
    /// The objects behind the pointers that were here to begin with.
    children: Vec<Child>,
    /// Whether code that cannot be seen may know the address.
    pub escaped: bool,
    /// Whether this is a temporary that a derivative hands to the caller, by storing its address in an active argument.
    pub published: bool,
    /// How an argument leads here.
    pub path: Option<Path>,
    /// The members of a linear record that are const.
    pub constants: Vec<Span>,
    /// Whether this is scratch memory behind a const argument. It has the role of active memory.
    pub is_scratch: bool,
}

impl Object {
    /// The role of the argument that leads here.
    pub fn role(&self) -> Option<Role> {
        if let Origin::Argument { role, .. } = self.origin { Some(role) } else { None }
    }

    /// Whether this is a const argument's memory, a global or unknown.
    pub fn is_const(&self) -> bool {
        !self.is_local() && !matches!(self.role(), Some(Role::Active | Role::Result))
    }

    /// Whether this stands for all that lies too deep in an argument to be told apart.
    pub fn is_summary(&self) -> bool {
        matches!(self.origin, Origin::Argument { depth: DEPTH, .. })
    }

    /// Whether this stands for the const tables that share an allocation with scratch memory.
    pub fn is_table(&self) -> bool {
        matches!(self.origin, Origin::Argument { depth: TABLE_DEPTH, .. })
    }

    /// Whether the function itself allocates this.
    pub fn is_local(&self) -> bool {
        matches!(self.origin, Origin::Local { .. })
    }

    /// Whether any of these bytes belongs to the structure of an active argument.
    pub fn is_structure(&self, span: Span) -> bool {
        self.structure.iter().chain(&self.constants).any(|other| other.overlaps(span))
    }

    /// Whether any of these bytes belongs to a const member of a linear record.
    pub fn is_const_member(&self, span: Span) -> bool {
        self.constants.iter().any(|other| other.overlaps(span))
    }

    /// Whether any of these bytes may be linear or active.
    pub fn is_active(&self, span: Span) -> bool {
        self.published
            || (self.role() == Some(Role::Active) && !self.is_structure(span))
            || self.active.iter().any(|other| other.overlaps(span))
    }

    /// Whether any byte may be linear or active.
    pub fn holds_active(&self) -> bool {
        self.role() == Some(Role::Active) || self.published || !self.active.is_empty()
    }
}

/// All objects.
#[derive(Default)]
pub struct Memory {
    pub objects: Vec<Object>,
    by_origin: FxHashMap<Origin, usize>,
    pub members: MemberKinds,
}

impl Memory {
    fn add(&mut self, mut origin: Origin, path: Option<Path>) -> usize {
        let is_here = |other: &Path| path.as_ref().is_some_and(|path| path.matches(other));
        let is_scratch = self.members.scratch.iter().any(is_here);
        if is_scratch && let Origin::Argument { role, .. } = &mut origin {
            *role = Role::Active;
        }
        let constants = self
            .members
            .constants
            .iter()
            .filter(|(other, _)| is_here(other))
            .map(|&(_, span)| span)
            .collect();
        let (active, structure, pointers, children, escaped, published) = Default::default();
        self.objects.push(Object {
            origin,
            active,
            structure,
            pointers,
            children,
            escaped,
            published,
            path,
            constants,
            is_scratch,
        });
        self.objects.len() - 1
    }

    /// The object of this origin.
    pub fn object(&mut self, origin: Origin) -> usize {
        let found = self.by_origin.get(&origin).copied().unwrap_or_else(|| {
            let path = if let Origin::Argument { index, depth: 0, .. } = origin {
                Some(Path { argument: index, steps: Vec::new() })
            } else {
                None
            };
            self.add(origin, path)
        });
        self.by_origin.insert(origin, found);
        found
    }

    /// The object that an address in `object` points to if it is that of a table.
    pub fn table_in(&mut self, object: usize) -> usize {
        match self.objects[object].origin {
            Origin::Argument { index, .. } if self.objects[object].is_scratch => {
                self.object(Origin::Argument { index, role: Role::Const(0), depth: TABLE_DEPTH })
            }
            _ => object,
        }
    }

    /// The object of this origin, if anything has pointed to it.
    pub fn find(&self, origin: Origin) -> Option<usize> {
        self.by_origin.get(&origin).copied()
    }

    /// A pointer to anywhere in unknown memory.
    pub fn unknown(&mut self) -> Targets {
        Targets::from([(self.object(Origin::Unknown), Offsets::ANY)])
    }

    /// Forgets what the function does to memory, but not the structure of the arguments.
    pub fn reset(&mut self) {
        for object in &mut self.objects {
            (object.active, object.pointers, object.escaped, object.published) = Default::default();
        }
    }

    /// What a pointer that lay in these bytes before the call points to.
    pub fn initial_pointer(&mut self, object: usize, span: Span) -> Targets {
        let child = match self.objects[object].origin {
            Origin::Local { .. } | Origin::Argument { role: Role::Result, .. }
                if !self.objects[object].escaped =>
            {
                return Targets::new();
            }
            Origin::Argument { index, role: Role::Const(group), .. }
                if !self.members.opened.contains(&index) =>
            {
                let child = self.object(Origin::Argument { index, role: Role::Const(group), depth: DEPTH });
                return Targets::from([(child, Offsets::ANY)]);
            }
            Origin::Argument { role: Role::Active | Role::Const(_), depth: DEPTH.., .. } => object,
            Origin::Argument { index, role: role @ (Role::Active | Role::Const(_)), depth } => {
                let known = self.objects[object]
                    .children
                    .iter()
                    .find(|child| child.span.overlaps(span))
                    .map(|child| child.object);
                known.unwrap_or_else(|| {
                    let mut path = self.objects[object].path.clone();
                    path.iter_mut().for_each(|path| path.steps.push(span));
                    let child = self.add(Origin::Argument { index, role, depth: depth + 1 }, path);
                    self.objects[object].children.push(Child { span, object: child });
                    child
                })
            }
            _ => return self.unknown(),
        };
        Targets::from([(child, Offsets::exactly(0))])
    }

    /// What a pointer read from these bytes may point to.
    pub fn read_pointer(&mut self, object: usize, span: Span) -> Targets {
        let mut found = self.initial_pointer(object, span);
        for StoredPointer { targets, .. } in
            self.objects[object].pointers.iter().filter(|cell| cell.span.overlaps(span))
        {
            join(&mut found, targets);
        }
        found
    }

    /// Notes that a pointer is stored, and tells whether that is new.
    pub fn write_pointer(&mut self, object: usize, span: Span, targets: &Targets) -> bool {
        const CELLS: usize = 64;
        let cells = &mut self.objects[object].pointers;
        let is_known = cells.iter().any(|cell| cell.span == span);
        let span = if is_known || cells.len() < CELLS { span } else { Offsets::ANY.span(None) };
        let place = cells.iter().position(|cell| cell.span == span).unwrap_or_else(|| {
            cells.push(StoredPointer { span, targets: Targets::new() });
            cells.len() - 1
        });
        join(&mut cells[place].targets, targets)
    }

    /// Makes bytes active, and tells whether that is new.
    pub fn activate(&mut self, object: usize, span: Span) -> bool {
        let active = &mut self.objects[object].active;
        let is_new = !active.contains(&span);
        active.extend(is_new.then_some(span));
        is_new
    }

    /// The objects that the pointers inside an object point into.
    fn neighbours(&self, object: usize) -> impl Iterator<Item = usize> {
        let object = &self.objects[object];
        let unseen = match object.origin {
            Origin::Argument { index, role: role @ Role::Const(_), .. } => {
                self.find(Origin::Argument { index, role, depth: DEPTH })
            }
            Origin::Global(_) => self.find(Origin::Unknown),
            _ => self.find(Origin::Unknown).filter(|_| object.escaped),
        };
        let stored = object.pointers.iter().flat_map(|cell| cell.targets.keys().copied());
        stored.chain(object.children.iter().map(|child| child.object)).chain(unseen)
    }

    /// The objects that can be reached from a pointer through at least one stored pointer.
    pub fn behind(&self, targets: &Targets) -> Vec<usize> {
        let mut found = Vec::new();
        let mut pending: Vec<_> = targets.keys().flat_map(|&object| self.neighbours(object)).collect();
        while let Some(next) = pending.pop() {
            if !found.contains(&next) {
                found.push(next);
                pending.extend(self.neighbours(next));
            }
        }
        found
    }

    /// The objects that a pointer leads to, directly or not.
    pub fn reachable(&self, targets: &Targets) -> Vec<usize> {
        targets.keys().copied().chain(self.behind(targets)).collect()
    }

    /// Whether a pointer leads to anything active, directly or not.
    pub fn leads_to_active(&self, targets: &Targets) -> bool {
        self.reachable(targets).into_iter().any(|object| self.objects[object].holds_active())
    }
}
