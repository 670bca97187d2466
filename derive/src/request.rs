//! Requests, from the command line and from the source, and what the source declares about its functions.
//!
//! The source speaks through markers: globals in `llvm.used` that hold the address of a text such as
//! `insitu.transpose(const,linear)`, then those of the derived function and of the original.

use insitu_codegen::ir::{Function, Module, Value};

use crate::error::{Error, Reason};
use crate::prototype::check_type;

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
pub enum Transform {
    Transpose,
    Inverse,
    Jvp,
    Vjp,
}

impl Transform {
    fn noun(self) -> &'static str {
        match self {
            Transform::Transpose => "transpose",
            Transform::Inverse => "inverse",
            Transform::Jvp => "JVP",
            Transform::Vjp => "VJP",
        }
    }

    /// The word for an argument that is not const.
    fn keyword(self) -> &'static str {
        if matches!(self, Transform::Jvp | Transform::Vjp) { "active" } else { "linear" }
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
pub struct KindList {
    /// For each argument, whether it is linear or active.
    pub active: Option<Vec<bool>>,
    pub ring: Option<RingName>,
}

impl KindList {
    fn parse(text: &str, transform: Transform) -> Result<Self, Reason> {
        let syntax = Reason::Syntax(transform.keyword());
        let (list, ring) = text.split_once(':').map_or((text, None), |(list, ring)| (list, Some(ring)));
        let ring = ring.map(|name| RingName::parse(&name.replace(' ', ""))).transpose()?;
        if list.trim().is_empty() {
            return Ok(KindList { active: None, ring });
        }
        let words =
            list.trim().strip_prefix('(').and_then(|list| list.strip_suffix(')')).ok_or(syntax.clone())?;
        let kind = |word: &str| match word.trim() {
            "const" => Ok(false),
            word if word == transform.keyword() => Ok(true),
            _ => Err(syntax.clone()),
        };
        let active = (!words.trim().is_empty()).then(|| words.split(',').map(kind).collect()).transpose()?;
        Ok(KindList { active, ring })
    }
}

/// How a VJP is called.
#[derive(Clone, PartialEq, Eq, Debug)]
pub enum VjpForm {
    Plain,
    /// It returns the result of the original.
    WithValue,
    /// It is only the forward pass, and the reverse pass has this name.
    Passes(String),
}

/// One function to derive.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Request {
    pub transform: Transform,
    pub derived: String,
    pub source: String,
    pub choice: KindList,
    pub form: VjpForm,
    /// The global through which the source asked.
    pub marker: Option<Value>,
}

impl Request {
    /// Reads `g=f(const,linear)`.
    fn parse(text: &str, transform: Transform) -> Result<Self, Reason> {
        let (derived, rest) = text.split_once('=').ok_or(Reason::Syntax(transform.keyword()))?;
        let (source, choice) = rest.split_at(rest.find(['(', ':']).unwrap_or(rest.len()));
        let (derived, source) = (derived.trim().to_owned(), source.trim().to_owned());
        if derived.is_empty() || source.is_empty() || derived.starts_with("llvm.") {
            return Err(Reason::Syntax(transform.keyword()));
        }
        let choice = KindList::parse(choice, transform)?;
        Ok(Request { transform, derived, source, choice, form: VjpForm::Plain, marker: None })
    }

    /// Whether the request defines a function of this name.
    pub fn defines(&self, name: &str) -> bool {
        self.derived == name || matches!(&self.form, VjpForm::Passes(reverse) if reverse == name)
    }

    /// The request as the object of "cannot".
    pub fn describe(&self) -> String {
        format!("define {} as the {} of {}", self.derived, self.transform.noun(), self.source)
    }
}

/// A transpose or a JVP that the user has written.
#[derive(Clone, Debug)]
pub struct CustomRule {
    pub original: Function,
    pub derived: Function,
    /// For each argument of the original, whether it is linear or active.
    pub active: Vec<bool>,
}

/// An operation of a ring that the user declares.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum RingOperation {
    Add,
    Subtract,
    Multiply,
}

/// A function that is declared to be an operation of a ring.
#[derive(Clone)]
pub struct DeclaredOperation {
    pub function: Function,
    pub operation: RingOperation,
    /// The name of the ring, which may be empty.
    pub ring: String,
}

/// What the source declares about its functions.
#[derive(Clone, Default)]
pub struct Rules {
    /// Whether the function in hand stands in for the transpose of its own transpose.
    pub is_circular: bool,
    pub transposes: Vec<CustomRule>,
    pub jvps: Vec<CustomRule>,
    pub operations: Vec<DeclaredOperation>,
}

fn ring_operation(name: &str) -> Option<RingOperation> {
    match name {
        "insitu.add" => Some(RingOperation::Add),
        "insitu.sub" => Some(RingOperation::Subtract),
        "insitu.mul" => Some(RingOperation::Multiply),
        _ => None,
    }
}

/// Whether an annotation declares its function to be an operation of a ring, as `insitu.add:ring` does.
pub fn is_ring_annotation(text: &str) -> bool {
    text.split_once(':').and_then(|(name, _)| ring_operation(name)).is_some()
}

/// Whether the options or the module ask for any function.
pub fn is_requested(module: Module, options: &Requests) -> bool {
    !ModuleRequests::read(module, options).requests.is_empty()
}

impl Rules {
    /// The ring operation that a function is declared to be.
    pub fn operation(&self, function: Function) -> Option<&DeclaredOperation> {
        self.operations.iter().find(|declared| declared.function == function)
    }

    fn add_operation(&mut self, function: Function, text: &str) {
        let (name, ring) = text.split_once(':').unwrap_or((text, ""));
        let Some(operation) = ring_operation(name) else { return };
        self.operations.push(DeclaredOperation { function, operation, ring: ring.to_owned() });
    }

    /// Where only pointers are linear, the original is also the transpose of the given function.
    fn add_transpose(&mut self, given: CustomRule) {
        let (original, derived) = (given.original, given.derived);
        if original.parameter_types() == derived.parameter_types() && original.return_type().is_void() {
            self.transposes.push(CustomRule {
                original: derived,
                derived: original,
                active: given.active.clone(),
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

/// Whether a global is a marker.
pub fn is_marker(global: Value) -> bool {
    read_marker(global).is_some()
}

/// Everything that is asked of a module.
#[derive(Default)]
pub struct ModuleRequests {
    pub requests: Vec<Request>,
    pub rules: Rules,
    /// The markers that hold rules.
    pub rule_markers: Vec<Value>,
    pub errors: Vec<Error>,
}

impl ModuleRequests {
    /// Reads the options and the module's markers.
    pub fn read(module: Module, options: &Requests) -> Self {
        let mut found = ModuleRequests::default();
        let lists = [
            (Transform::Transpose, &options.transposes),
            (Transform::Inverse, &options.inverses),
            (Transform::Jvp, &options.jvps),
            (Transform::Vjp, &options.vjps),
        ];
        for (transform, text) in
            lists.into_iter().flat_map(|(transform, texts)| texts.iter().map(move |text| (transform, text)))
        {
            match Request::parse(text, transform) {
                Ok(request) => found.requests.push(request),
                Err(reason) => found.reject(text, reason),
            }
        }
        for marker in entries(module, "llvm.used").chain(entries(module, "llvm.compiler.used")) {
            if let Some((text, functions)) = read_marker(marker)
                && let Err(reason) = found.add_marker(marker, &text, &functions)
            {
                found.reject(&text, reason);
            }
        }
        annotations(module)
            .into_iter()
            .for_each(|(function, text)| found.rules.add_operation(function, &text));
        found
    }

    fn reject(&mut self, text: &str, reason: Reason) {
        self.errors.push(Error { request: format!("read '{text}'"), cause: reason.into() });
    }

    fn add_marker(&mut self, marker: Value, text: &str, functions: &[Function]) -> Result<(), Reason> {
        let (name, choice) = text.split_at(text.find(['(', ':']).unwrap_or(text.len()));
        let (transform, is_given) = match (name.trim(), functions) {
            (name, &[function, ..]) if ring_operation(name).is_some() => {
                self.rules.add_operation(function, text);
                self.rule_markers.push(marker);
                return Ok(());
            }
            ("insitu.transpose", [_, _, ..]) => (Transform::Transpose, false),
            ("insitu.inverse", [_, _, ..]) => (Transform::Inverse, false),
            ("insitu.jvp", [_, _, ..]) => (Transform::Jvp, false),
            ("insitu.vjp" | "insitu.value_and_vjp", [_, _, ..]) | ("insitu.vjp_passes", [_, _, _, ..]) => {
                (Transform::Vjp, false)
            }
            ("insitu.transpose_is", [_, _, ..]) => (Transform::Transpose, true),
            ("insitu.jvp_is", [_, _, ..]) => (Transform::Jvp, true),
            _ => return Err(Reason::Unsupported("this marker")),
        };
        let (derived, original, choice) = (functions[0], functions[1], KindList::parse(choice, transform)?);
        if !is_given {
            let (derived, source) = (derived.name(), original.name());
            let form = match name.trim() {
                "insitu.value_and_vjp" => VjpForm::WithValue,
                "insitu.vjp_passes" => VjpForm::Passes(functions[2].name()),
                _ => VjpForm::Plain,
            };
            self.requests.push(Request { transform, derived, source, choice, form, marker: Some(marker) });
            return Ok(());
        }
        let given = CustomRule { original, derived, active: choice.active.unwrap_or_default() };
        check_given(&given, transform)?;
        if transform == Transform::Jvp {
            self.rules.jvps.push(given)
        } else {
            self.rules.add_transpose(given)
        }
        self.rule_markers.push(marker);
        Ok(())
    }
}

/// Checks that a function that the user has written follows the calling convention.
fn check_given(given: &CustomRule, transform: Transform) -> Result<(), Reason> {
    let (types, result) = (given.original.parameter_types(), given.original.return_type());
    if given.active.len() != types.len() {
        return Err(Reason::Count { listed: given.active.len(), actual: types.len() });
    }
    let module = given.original.module();
    let by_value = (0..types.len())
        .any(|at| ["byval", "sret"].iter().any(|name| given.original.parameter_has(at, name)));
    if by_value || !types.iter().all(|ty| ty.is_scalar()) || !(result.is_scalar() || result.is_void()) {
        return Err(Reason::Unsupported("a rule for a function that passes structures or vectors by value"));
    }
    let kinds = types.iter().zip(&given.active);
    if transform == Transform::Jvp {
        let expected: Vec<_> = kinds.flat_map(|(&ty, &active)| vec![ty; 1 + usize::from(active)]).collect();
        return check_type(given.derived, result, &expected);
    }
    let mut expected: Vec<_> =
        kinds.map(|(&ty, &linear)| if linear { module.pointer_type() } else { ty }).collect();
    expected.extend((!result.is_void() && given.derived.arguments().len() > types.len()).then_some(result));
    check_type(given.derived, module.void_type(), &expected)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_requests() {
        let choice = |text| Request::parse(text, Transform::Transpose).map(|request| request.choice);
        assert_eq!(choice("g=f"), Ok(KindList::default()));
        assert_eq!(
            choice(" g = f ( const , linear ) "),
            Ok(KindList { active: Some(vec![false, true]), ring: None })
        );
        assert_eq!(choice("g=f:z/7"), Ok(KindList { active: None, ring: Some(RingName::Residues(7)) }));
        assert_eq!(choice("g=f():z/1"), Err(Reason::UnknownRing("z/1".to_owned())));
        for text in ["", "g", "=f", "g=", "g=f(", "g=f(active)", "g=f(const,)", "g=f(linear)x"] {
            assert_eq!(choice(text), Err(Reason::Syntax("linear")), "{text}");
        }
    }
}
