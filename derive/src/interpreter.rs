//! Runs a normalised call tree on constants. LLVM folds the arithmetic; memory and control flow are done here.

use std::collections::BTreeMap;

use insitu_codegen::ir::{IntPredicate, Opcode, Type, Value};
use rustc_hash::FxHashMap;

use crate::activity::Activity;
use crate::error::{Outcome, Reason};
use crate::library::{Allocation, KnownCall};
use crate::site::Site;

/// All runs together may take this many steps.
const STEPS: u64 = 30_000_000;
/// One run may take this many, which is about a second's work.
const STEPS_OF_ONE_RUN: u64 = 2_000_000;
const CALL_DEPTH: u32 = 200;
/// Objects lie this far apart where addresses are used as numbers.
const SPACING: i64 = 1 << 24;

const NOT_FIXED: Reason =
    Reason::NotFixed("this depends on something that is only known when the program runs");
/// The refusal of a function that uses up the steps.
pub const TOO_LONG: Reason = Reason::NotFixed("it runs too long to be worked out while compiling");

/// A place in an object. The first objects are the arguments of the root.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    pub object: usize,
    pub offset: i64,
}

impl Address {
    /// The first byte of an object.
    fn start(object: usize) -> Self {
        Address { object, offset: 0 }
    }

    /// The address so many bytes further on.
    pub fn plus(self, bytes: i64) -> Self {
        Address { offset: self.offset + bytes, ..self }
    }
}

/// The value of an operand in a run.
#[derive(Clone, Copy)]
pub enum Datum {
    Number(Value),
    Pointer(Address),
    Null,
}

impl Datum {
    /// The constant, if this is a number.
    pub fn number(self) -> Option<Value> {
        if let Datum::Number(value) = self { Some(value) } else { None }
    }

    /// The address, if this is a pointer into an object.
    pub fn address(self) -> Option<Address> {
        if let Datum::Pointer(address) = self { Some(address) } else { None }
    }
}

/// Something that a run does to active values.
pub enum Event {
    /// The phis of a block take these values, all at once.
    Phis(Vec<(Value, Value)>),
    Instruction {
        value: Value,
        operands: Vec<Datum>,
    },
}

#[derive(Clone, Copy)]
enum Cell {
    Byte(u8),
    /// The first byte of a pointer.
    Pointer(Address),
}

/// An interpreter, and the memory of one run.
pub struct Interpreter<'a> {
    activity: &'a Activity<'a>,
    steps: u64,
    events: Option<Vec<Event>>,
    memory: FxHashMap<Address, Cell>,
    /// For each object, the global that it is.
    objects: Vec<Option<Value>>,
    /// The accesses of the run to the arguments' memory, by address and size.
    pub touched: BTreeMap<(Address, u64), Site>,
}

impl<'a> Interpreter<'a> {
    /// A machine whose memory is all zeros.
    pub fn new(activity: &'a Activity<'a>) -> Self {
        Interpreter {
            activity,
            steps: 0,
            events: None,
            memory: FxHashMap::default(),
            objects: vec![None; activity.roles.len()],
            touched: BTreeMap::new(),
        }
    }

    /// Sets all memory to zero again.
    pub fn reset(&mut self) {
        self.memory.clear();
        self.objects.truncate(self.activity.roles.len());
    }

    /// Runs the root.
    pub fn run(&mut self) -> Outcome<()> {
        self.call(
            0,
            (0..self.activity.roles.len()).map(|index| Datum::Pointer(Address::start(index))).collect(),
            0,
        )
        .map(|_| ())
    }

    /// Runs the root for the first time, and refuses it at once if all the runs that `more` counts would take too long.
    pub fn first_run<T>(&mut self, more: impl FnOnce(&Self) -> Outcome<(T, usize)>) -> Outcome<T> {
        self.steps = STEPS - STEPS_OF_ONE_RUN;
        self.run()?;
        self.steps -= STEPS - STEPS_OF_ONE_RUN;
        let (found, runs) = more(self)?;
        if self.steps * (1 + runs as u64) > STEPS { Err(TOO_LONG.into()) } else { Ok(found) }
    }

    /// Runs the root for at most so many steps, and tells what it did to active values.
    pub fn trace(mut self, steps: u64) -> Outcome<Vec<Event>> {
        (self.steps, self.events) = (STEPS - steps, Some(Vec::new()));
        self.run().map(|()| self.events.unwrap_or_default())
    }

    /// The offsets of the bytes of a number, from the least significant.
    fn byte_order(&self, size: u64) -> impl Iterator<Item = i64> + use<> {
        let is_big = self.activity.module.is_big_endian();
        (0..size as i64).map(move |byte| if is_big { size as i64 - 1 - byte } else { byte })
    }

    /// The number in `size` bytes.
    pub fn peek(&self, address: Address, size: u64) -> u128 {
        let byte = |offset| {
            if let Some(&Cell::Byte(byte)) = self.memory.get(&address.plus(offset)) { byte } else { 0 }
        };
        self.byte_order(size).zip(0..).map(|(offset, place)| u128::from(byte(offset)) << (8 * place)).sum()
    }

    /// Whether any of `size` bytes has been written since all memory was zero.
    pub fn is_written(&self, address: Address, size: u64) -> bool {
        (0..size as i64).any(|at| self.memory.contains_key(&address.plus(at)))
    }

    /// Puts a number into `size` bytes.
    pub fn poke(&mut self, address: Address, size: u64, bits: u128) {
        self.memory.extend(
            self.byte_order(size)
                .zip(bits.to_le_bytes())
                .map(|(offset, byte)| (address.plus(offset), Cell::Byte(byte))),
        );
    }

    fn call(&mut self, id: usize, arguments: Vec<Datum>, depth: u32) -> Outcome<Option<Datum>> {
        let instance = &self.activity.instances[id];
        let cfg = &instance.body.cfg;
        let mut values: FxHashMap<_, _> = instance.function.arguments().into_iter().zip(arguments).collect();
        let (mut from, mut block) = (0, 0);
        loop {
            let (phis, rest): (Vec<_>, Vec<_>) =
                cfg.blocks[block].instructions().into_iter().partition(|value| value.is(Opcode::Phi));
            if let Some(events) = &mut self.events {
                let active = phis.iter().filter(|phi| instance.active.contains(phi));
                events.push(Event::Phis(active.map(|&phi| (phi, cfg.incoming(phi, from))).collect()));
            }
            let arriving = phis
                .into_iter()
                .map(|phi| Ok((phi, self.datum(&values, cfg.incoming(phi, from)).ok_or(NOT_FIXED.at(phi))?)));
            let arriving = arriving.collect::<Outcome<Vec<_>>>()?;
            values.extend(arriving);
            for instruction in rest {
                self.steps += 1;
                if self.steps > STEPS || depth > CALL_DEPTH {
                    return Err(TOO_LONG.into());
                }
                let inputs = instruction.operands().take(if instruction.is(Opcode::Br) {
                    instruction.operand_count() / 3
                } else {
                    usize::MAX
                });
                let operands = inputs
                    .map(|operand| self.datum(&values, operand))
                    .collect::<Option<Vec<_>>>()
                    .ok_or(NOT_FIXED.at(instruction))?;
                if let Some(events) = self.events.as_mut().filter(|_| instance.active.contains(&instruction))
                {
                    events.push(Event::Instruction { value: instruction, operands: operands.clone() });
                }
                let result = match (instruction.opcode(), instance.callees.get(&instruction)) {
                    (Some(Opcode::Return), _) => return Ok(operands.first().copied()),
                    (Some(Opcode::Br), _) => {
                        let way = operands
                            .first()
                            .map_or(Some(0), |&condition| Some(usize::from(number(condition)? == 0)));
                        let next = way.and_then(|way| cfg.number(cfg.blocks[block].successors()[way]));
                        (from, block) =
                            (block, next.ok_or(Reason::NotFixed("it panics or aborts").at(instruction))?);
                        None
                    }
                    (_, Some(&callee)) => self.call(callee, operands, depth + 1)?,
                    _ => self
                        .execute(Site { id, value: instruction }, &operands)
                        .ok_or(NOT_FIXED.at(instruction))?,
                };
                values.extend(result.map(|result| (instruction, result)));
            }
        }
    }

    fn datum(&mut self, values: &FxHashMap<Value, Datum>, value: Value) -> Option<Datum> {
        if !value.is_constant() {
            return values.get(&value).copied();
        }
        if !value.ty().is_pointer() || value.as_function().is_some() {
            return Some(Datum::Number(value));
        }
        if let Some((offset, _)) = value.offset_terms(self.activity.module) {
            return moved(self.datum(values, value.operand(0))?, offset);
        }
        if !value.is_symbol() {
            return Some(Datum::Null);
        }
        let known = self.objects.iter().position(|&global| global == Some(value));
        self.objects.extend(known.is_none().then_some(Some(value)));
        Some(Datum::Pointer(Address::start(known.unwrap_or(self.objects.len() - 1))))
    }

    /// Carries out an instruction, and gives its value if it has one.
    fn execute(
        &mut self,
        site @ Site { value: instruction, .. }: Site,
        operands: &[Datum],
    ) -> Option<Option<Datum>> {
        let (module, ty) = (self.activity.module, instruction.ty());
        if Allocation::of(instruction).is_some() {
            self.objects.push(None);
            return Some(Some(Datum::Pointer(Address::start(self.objects.len() - 1))));
        }
        match (instruction.opcode()?, KnownCall::of(instruction), operands) {
            (Opcode::Load, _, &[Datum::Pointer(address)]) => self.load(site, address, ty).map(Some),
            (Opcode::Store, _, &[datum, Datum::Pointer(address)]) => {
                self.store(site, address, datum).map(|()| None)
            }
            (_, Some(KnownCall::Copy { .. } | KnownCall::Fill), &[to, from, length, ..]) => {
                self.transfer(site, to, from, number(length)? as u64).map(|()| None)
            }
            (_, Some(KnownCall::Free | KnownCall::Hint | KnownCall::Stack), _) => Some(Some(Datum::Null)),
            (Opcode::GetElementPtr, _, _) => {
                let (constant, terms) = instruction.offset_terms(module)?;
                let index = |term: Value| match operands
                    [instruction.operands().position(|operand| operand == term)?]
                {
                    Datum::Number(index) => index.signed_constant(),
                    _ => None,
                };
                let offset = terms.into_iter().try_fold(constant, |sum, (term, scale)| {
                    Some(sum.wrapping_add((index(term)? as i64).wrapping_mul(scale)))
                })?;
                moved(operands[0], offset).map(Some)
            }
            (Opcode::Select, _, &[condition, then, otherwise]) => {
                Some(Some(if number(condition)? == 0 { otherwise } else { then }))
            }
            (Opcode::Freeze, _, &[datum]) => Some(Some(datum)),
            (Opcode::PtrToInt | Opcode::PtrToAddr, _, &[pointer]) => {
                Some(Some(Datum::Number(ty.const_int(number(pointer)?))))
            }
            (Opcode::ICmp, _, &[left, right]) if instruction.operand(0).ty().is_pointer() => {
                Some(Some(Datum::Number(
                    ty.const_int(compare(instruction.int_predicate()?, number(left)?, number(right)?).into()),
                )))
            }
            _ => {
                let constants = operands.iter().map(|datum| datum.number());
                Some(Some(Datum::Number(instruction.evaluate(&constants.collect::<Option<Vec<_>>>()?)?)))
            }
        }
    }

    /// Notes an access, unless it goes to a global or to const memory of the caller's.
    fn touch(&mut self, site @ Site { id, value: access }: Site, address: Address, size: u64) -> Option<()> {
        let is_argument = address.object < self.activity.roles.len();
        if self.objects[address.object].is_some() || is_argument && !self.activity.is_active(id, access) {
            return None;
        }
        self.touched.extend(is_argument.then_some(((address, size), site)));
        Some(())
    }

    fn load(&mut self, site: Site, address: Address, ty: Type) -> Option<Datum> {
        let module = self.activity.module;
        if let Some(table) =
            self.objects[address.object].and_then(Value::fixed_contents).filter(|_| !ty.is_pointer())
        {
            return table.read_constant(ty, address.offset, module).map(Datum::Number);
        }
        let size = u64::from(module.bits_of(ty).div_ceil(8));
        self.touch(site, address, size).filter(|()| size <= 16)?;
        match self.memory.get(&address) {
            Some(&Cell::Pointer(target)) => Some(Datum::Pointer(target)),
            _ if ty.is_pointer() => Some(Datum::Null),
            _ => module
                .int_type(module.bits_of(ty))
                .const_int(self.peek(address, size))
                .read_constant(ty, 0, module)
                .map(Datum::Number),
        }
    }

    fn store(&mut self, site: Site, address: Address, datum: Datum) -> Option<()> {
        let module = self.activity.module;
        let width = module.bits_of(site.value.operand(0).ty());
        self.touch(site, address, width.div_ceil(8).into()).filter(|()| width <= 128)?;
        match datum {
            Datum::Pointer(target) => self.memory.extend([(address, Cell::Pointer(target))]),
            Datum::Number(value) if !value.is_undef() => {
                self.poke(
                    address,
                    width.div_ceil(8).into(),
                    value.read_constant(module.int_type(width), 0, module)?.unsigned_constant()?,
                );
            }
            _ => self.poke(address, width.div_ceil(8).into(), 0),
        }
        Some(())
    }

    /// A copy from `source`, or a fill with it.
    fn transfer(&mut self, site: Site, to: Datum, source: Datum, length: u64) -> Option<()> {
        let Datum::Pointer(to) = to else { return (length == 0).then_some(()) };
        self.steps = self.steps.checked_add(length).filter(|&steps| steps <= STEPS)?;
        self.touch(site, to, length)?;
        let cells: Option<Vec<_>> = match source {
            Datum::Pointer(from) if self.objects[from.object].is_some() => {
                let byte = self.activity.module.int_type(8);
                (0..length as i64)
                    .map(|at| {
                        Some(Cell::Byte(number(self.load(site, from.plus(at), byte)?).unwrap_or(0) as u8))
                    })
                    .collect()
            }
            Datum::Pointer(from) => {
                self.touch(site, from, length)?;
                (0..length as i64)
                    .map(|at| Some(self.memory.get(&from.plus(at)).copied().unwrap_or(Cell::Byte(0))))
                    .collect()
            }
            byte => Some(vec![Cell::Byte(number(byte)? as u8); length as usize]),
        };
        self.memory.extend((0..).map(|at| to.plus(at)).zip(cells?));
        Some(())
    }
}

fn number(datum: Datum) -> Option<u128> {
    match datum {
        Datum::Number(value) => value.unsigned_constant(),
        Datum::Pointer(Address { object, offset }) => {
            ((object as i64 + 1) * SPACING).checked_add(offset)?.try_into().ok()
        }
        Datum::Null => Some(0),
    }
}

fn moved(pointer: Datum, by: i64) -> Option<Datum> {
    match pointer {
        Datum::Pointer(Address { object, offset }) => Some(Datum::Pointer(Address {
            object,
            offset: offset.checked_add(by).filter(|sum| sum.unsigned_abs() < 1 << 60)?,
        })),
        _ => (by == 0).then_some(pointer),
    }
}

fn compare(predicate: IntPredicate, left: u128, right: u128) -> bool {
    use IntPredicate::*;
    match predicate {
        EQ => left == right,
        NE => left != right,
        ULT | SLT => left < right,
        ULE | SLE => left <= right,
        UGT | SGT => left > right,
        UGE | SGE => left >= right,
    }
}
