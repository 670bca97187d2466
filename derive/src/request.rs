//! Requests, from the command line and from the source, and what the source declares about its functions.
//!
//! The source speaks through markers: globals in `llvm.used` that hold the address of a text such as
//! `insitu.transpose(const,linear)`, then those of the derived function and of the original.

use insitu_codegen::ir::{Function, Module, Value};

use super::error::{Error, Reason};

/// The functions to derive, each as the user wrote it, such as `g=f(const,linear)`.
#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct Requests {
    /// `-insitu-transpose`
    pub transposes: Vec<String>,
    /// `-insitu-inverse`
    pub inverses: Vec<String>,
    /// `-insitu-jvp`
    pub jvps: Vec<String>,
    /// `-insitu-vjp`
    pub vjps: Vec<String>,
}

/// What is to be derived.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Task {
    Transpose,
    Inverse,
    Jvp,
    Vjp,
}

impl Task {
    fn noun(self) -> &'static str {
        match self {
            Task::Transpose => "transpose",
            Task::Inverse => "inverse",
            Task::Jvp => "JVP",
            Task::Vjp => "VJP",
        }
    }

    /// The word for an argument that is not const.
    fn keyword(self) -> &'static str {
        if matches!(self, Task::Jvp | Task::Vjp) { "active" } else { "linear" }
    }
}

/// A ring that a request names.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum RingName {
    Bits,
    Words(u32),
    /// Floats, of this width where nothing else shows it.
    Floats(Option<u32>),
    Residues(u128),
}

impl RingName {
    fn parse(text: &str) -> Result<Self, Reason> {
        let modulus = text.strip_prefix("z/").and_then(|digits| digits.parse().ok());
        let width = text.get(1..).and_then(|digits| digits.parse().ok()).unwrap_or(0);
        match (text, modulus) {
            ("gf2", _) => Ok(RingName::Bits),
            ("u8" | "u16" | "u32" | "u64" | "u128", _) => Ok(RingName::Words(width)),
            ("f32" | "f64", _) => Ok(RingName::Floats(Some(width))),
            (_, Some(modulus @ 2..)) if modulus >> 64 == 0 => Ok(RingName::Residues(modulus)),
            _ => Err(Reason::UnknownRing(text.to_owned())),
        }
    }
}

/// What follows the names in a request: `(const,linear):ring`, where both parts are optional.
#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct Choice {
    /// For each argument, whether it is linear or active.
    pub varying: Option<Vec<bool>>,
    pub ring: Option<RingName>,
}

impl Choice {
    fn parse(text: &str, task: Task) -> Result<Self, Reason> {
        let syntax = Reason::Syntax(task.keyword());
        let (list, ring) = text.split_once(':').map_or((text, None), |(list, ring)| (list, Some(ring)));
        let ring = ring.map(|name| RingName::parse(&name.replace(' ', ""))).transpose()?;
        if list.trim().is_empty() {
            return Ok(Choice { varying: None, ring });
        }
        let words =
            list.trim().strip_prefix('(').and_then(|list| list.strip_suffix(')')).ok_or(syntax.clone())?;
        let kind = |word: &str| match word.trim() {
            "const" => Ok(false),
            word if word == task.keyword() => Ok(true),
            _ => Err(syntax.clone()),
        };
        let varying = (!words.trim().is_empty()).then(|| words.split(',').map(kind).collect()).transpose()?;
        Ok(Choice { varying, ring })
    }
}

/// One function to derive.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Request {
    pub task: Task,
    pub derived: String,
    pub source: String,
    pub choice: Choice,
    /// The global through which the source asked.
    pub marker: Option<Value>,
}

impl Request {
    /// Reads `g=f(const,linear)`.
    fn parse(text: &str, task: Task) -> Result<Self, Reason> {
        let (derived, rest) = text.split_once('=').ok_or(Reason::Syntax(task.keyword()))?;
        let (source, choice) = rest.split_at(rest.find(['(', ':']).unwrap_or(rest.len()));
        let (derived, source) = (derived.trim().to_owned(), source.trim().to_owned());
        if derived.is_empty() || source.is_empty() || derived.starts_with("llvm.") {
            return Err(Reason::Syntax(task.keyword()));
        }
        Ok(Request { task, derived, source, choice: Choice::parse(choice, task)?, marker: None })
    }

    /// The request as the object of "cannot".
    pub fn describe(&self) -> String {
        format!("define {} as the {} of {}", self.derived, self.task.noun(), self.source)
    }
}

/// A transpose or a JVP that the user has written.
#[derive(Clone, Debug)]
pub struct Given {
    pub original: Function,
    pub derived: Function,
    /// For each argument of the original, whether it is linear or active.
    pub varying: Vec<bool>,
}

/// An operation of a ring that the user declares.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum RingOperation {
    Add,
    Subtract,
    Multiply,
}

/// What the source declares about its functions.
#[derive(Default)]
pub struct Rules {
    pub transposes: Vec<Given>,
    pub jvps: Vec<Given>,
    /// Each with the name of its ring, which may be empty.
    pub operations: Vec<(Function, RingOperation, String)>,
}

impl Rules {
    /// The ring operation that a function is declared to be, and its ring's name.
    pub fn operation(&self, function: Function) -> Option<(RingOperation, &str)> {
        self.operations.iter().find(|entry| entry.0 == function).map(|entry| (entry.1, entry.2.as_str()))
    }

    fn add_operation(&mut self, function: Function, text: &str) {
        let (name, ring) = text.split_once(':').unwrap_or((text, ""));
        let operation = match name {
            "insitu.add" => RingOperation::Add,
            "insitu.sub" => RingOperation::Subtract,
            "insitu.mul" => RingOperation::Multiply,
            _ => return,
        };
        self.operations.push((function, operation, ring.to_owned()));
    }

    /// Where only pointers are linear, the original is also the transpose of the given function.
    fn add_transpose(&mut self, given: Given) {
        let (original, derived) = (given.original, given.derived);
        if original.parameter_types() == derived.parameter_types() && original.return_type().is_void() {
            self.transposes.push(Given {
                original: derived,
                derived: original,
                varying: given.varying.clone(),
            });
        }
        self.transposes.push(given);
    }
}

/// The annotated functions of `llvm.global.annotations`, each with its text.
pub fn annotations(module: Module) -> Vec<(Function, String)> {
    let read = |entry: Value| {
        let mut fields = entry.operands();
        Some((fields.next()?.as_function()?, fields.next()?.initializer()?.text()?))
    };
    entries(module, "llvm.global.annotations").filter_map(read).collect()
}

fn entries(module: Module, list: &str) -> impl Iterator<Item = Value> {
    module.global(list).and_then(Value::initializer).into_iter().flat_map(Value::operands)
}

/// The globals among the fields of a constant, however it is nested.
fn symbols(constant: Value, found: &mut Vec<Value>) {
    if constant.is_symbol() {
        found.push(constant.without_alias());
    } else {
        constant.operands().for_each(|field| symbols(field, found));
    }
}

/// The text and the functions of a marker.
fn read_marker(global: Value) -> Option<(String, Vec<Function>)> {
    let mut fields = Vec::new();
    symbols(global.initializer()?, &mut fields);
    let bytes = fields.first()?.initializer()?;
    let text = bytes.text().or_else(|| bytes.operands().next()?.text())?;
    text.starts_with("insitu.").then(|| (text, fields.into_iter().filter_map(Value::as_function).collect()))
}

/// Everything that is asked of a module.
#[derive(Default)]
pub struct Orders {
    pub requests: Vec<Request>,
    pub rules: Rules,
    /// The markers that hold rules.
    pub rule_markers: Vec<Value>,
    pub errors: Vec<Error>,
}

impl Orders {
    /// Reads the options and the module's markers.
    pub fn read(module: Module, options: &Requests) -> Self {
        let mut orders = Orders::default();
        let lists = [
            (Task::Transpose, &options.transposes),
            (Task::Inverse, &options.inverses),
            (Task::Jvp, &options.jvps),
            (Task::Vjp, &options.vjps),
        ];
        for (task, text) in
            lists.into_iter().flat_map(|(task, texts)| texts.iter().map(move |text| (task, text)))
        {
            match Request::parse(text, task) {
                Ok(request) => orders.requests.push(request),
                Err(reason) => orders.reject(text, reason),
            }
        }
        for marker in entries(module, "llvm.used").chain(entries(module, "llvm.compiler.used")) {
            if let Some((text, functions)) = read_marker(marker)
                && let Err(reason) = orders.add_marker(marker, &text, &functions)
            {
                orders.reject(&text, reason);
            }
        }
        annotations(module)
            .into_iter()
            .for_each(|(function, text)| orders.rules.add_operation(function, &text));
        orders
    }

    fn reject(&mut self, text: &str, reason: Reason) {
        self.errors.push(Error { request: format!("read '{text}'"), cause: reason.into() });
    }

    fn add_marker(&mut self, marker: Value, text: &str, functions: &[Function]) -> Result<(), Reason> {
        let (name, choice) = text.split_at(text.find(['(', ':']).unwrap_or(text.len()));
        let (task, is_given) = match (name.trim(), functions) {
            ("insitu.add" | "insitu.sub" | "insitu.mul", &[function, ..]) => {
                self.rules.add_operation(function, text);
                self.rule_markers.push(marker);
                return Ok(());
            }
            ("insitu.transpose", [_, _, ..]) => (Task::Transpose, false),
            ("insitu.inverse", [_, _, ..]) => (Task::Inverse, false),
            ("insitu.jvp", [_, _, ..]) => (Task::Jvp, false),
            ("insitu.vjp", [_, _, ..]) => (Task::Vjp, false),
            ("insitu.transpose_is", [_, _, ..]) => (Task::Transpose, true),
            ("insitu.jvp_is", [_, _, ..]) => (Task::Jvp, true),
            _ => return Err(Reason::Unsupported("this marker")),
        };
        let (derived, original, choice) = (functions[0], functions[1], Choice::parse(choice, task)?);
        if !is_given {
            let (derived, source) = (derived.name(), original.name());
            self.requests.push(Request { task, derived, source, choice, marker: Some(marker) });
            return Ok(());
        }
        let given = Given { original, derived, varying: choice.varying.unwrap_or_default() };
        check_given(&given, task)?;
        if task == Task::Jvp {
            self.rules.jvps.push(given)
        } else {
            self.rules.add_transpose(given)
        }
        self.rule_markers.push(marker);
        Ok(())
    }
}

/// Checks that a function that the user has written follows the calling convention.
fn check_given(given: &Given, task: Task) -> Result<(), Reason> {
    let (types, result) = (given.original.parameter_types(), given.original.return_type());
    if given.varying.len() != types.len() {
        return Err(Reason::Count { listed: given.varying.len(), actual: types.len() });
    }
    let module = given.original.module();
    let by_value = (0..types.len())
        .any(|at| ["byval", "sret"].iter().any(|name| given.original.parameter_has(at, name)));
    if by_value || !types.iter().all(|ty| ty.is_scalar()) || !(result.is_scalar() || result.is_void()) {
        return Err(Reason::Unsupported("a rule for a function that passes structures or vectors by value"));
    }
    let kinds = types.iter().zip(&given.varying);
    if task == Task::Jvp {
        let expected: Vec<_> = kinds.flat_map(|(&ty, &active)| vec![ty; 1 + usize::from(active)]).collect();
        return super::interface::check_type(given.derived, result, &expected);
    }
    let mut expected: Vec<_> =
        kinds.map(|(&ty, &linear)| if linear { module.pointer_type() } else { ty }).collect();
    expected.extend((!result.is_void() && given.derived.arguments().len() > types.len()).then_some(result));
    super::interface::check_type(given.derived, module.void_type(), &expected)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_requests() {
        let choice = |text| Request::parse(text, Task::Transpose).map(|request| request.choice);
        assert_eq!(choice("g=f"), Ok(Choice::default()));
        assert_eq!(
            choice(" g = f ( const , linear ) "),
            Ok(Choice { varying: Some(vec![false, true]), ring: None })
        );
        assert_eq!(choice("g=f:z/7"), Ok(Choice { varying: None, ring: Some(RingName::Residues(7)) }));
        assert_eq!(choice("g=f():z/1"), Err(Reason::UnknownRing("z/1".to_owned())));
        for text in ["", "g", "=f", "g=", "g=f(", "g=f(active)", "g=f(const,)", "g=f(linear)x"] {
            assert_eq!(choice(text), Err(Reason::Syntax("linear")), "{text}");
        }
    }
}
