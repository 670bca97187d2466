//! The functions that build or wrap a matrix in the common systems. Each is applied with the conventions of the
//! system that spells it so, and where two systems disagree, it is refused.

use num_bigint::BigInt;
use num_traits::Signed;

use super::arguments::{Call, Indexed, Item};
use super::error::{Error, Problem};
use super::note::Note;
use super::token::{Token, excerpt};
use super::value::{Array, Entry, Value};

#[derive(Clone, Copy)]
enum Function {
    /// Takes a ring, a shape and entries, all but the entries optional.
    Matrix,
    /// Lists its arguments.
    List,
    Rows,
    Columns,
    Fraction,
    Transpose,
    Reshape,
    Diagonal,
    /// Changes the type and not the value.
    Conversion,
}

fn function(name: &str) -> Option<Function> {
    Some(match &*name.to_ascii_lowercase() {
        "{"
        | "matrix"
        | "mat"
        | "array"
        | "asarray"
        | "asmatrix"
        | "tensor"
        | "constant"
        | "structure"
        | "dmatrix"
        | "arr2"
        | "immutablematrix"
        | "immutabledensematrix"
        | "mutabledensematrix"
        | "sparsematrix"
        | "matrixform"
        | "dataframe" => Function::Matrix,
        "c" | "sbox" | "vec" | "list" | "tuple" | "bytes" | "vector" => Function::List,
        "rbind" | "vstack" => Function::Rows,
        "cbind" | "column_stack" => Function::Columns,
        "rational" | "fraction" | "mpq" | "qq" => Function::Fraction,
        "t" | "transpose" => Function::Transpose,
        "reshape" => Function::Reshape,
        "diag" | "diagm" | "diagonal_matrix" | "diagonalmatrix" | "diagonal" => Function::Diagonal,
        "s" | "integer" | "zz" | "mpz" | "bigint" | "float" | "double" | "single" | "float32" | "float64"
        | "bool" | "bool_" | "logical" | "tolist" | "sym" | "full" => Function::Conversion,
        name if integer_type(name).is_some() => Function::Conversion,
        _ => return None,
    })
}

pub(super) fn is_known(name: &str) -> bool {
    function(name).is_some()
}

/// The error for a function that is not applied.
pub(super) fn unknown(name: &Token<'_>) -> Error {
    let why = match &*name.text.to_ascii_lowercase() {
        "inv" | "inverse" | "pinv" | "solve" | "matrixinverse" | "i" => {
            "give the matrix itself, and pass --inverse"
        }
        "circulant" | "circ" => {
            "some systems take the list as the first row and others as the first column; write out the rows"
        }
        "sqrt" | "cos" | "sin" | "exp" => "entries must be rational; write them as decimals",
        _ => "evaluate it first, and give the entries",
    };
    name.error(Problem::Unsupported { what: excerpt(name.text), why })
}

/// Whether an argument with this keyword and this first token is a word to be kept rather than a value.
pub(super) fn is_setting(keyword: Option<&str>, first: &str) -> bool {
    const KEYWORDS: [&str; 11] = [
        "dtype",
        "datatype",
        "order",
        "storage",
        "byrow",
        "sparse",
        "device",
        "requires_grad",
        "dimnames",
        "ring",
        "base_ring",
    ];
    const RINGS: [&str; 17] = [
        "ZZ",
        "QQ",
        "RR",
        "RDF",
        "SR",
        "GF",
        "Zmod",
        "Integers",
        "IntegerRing",
        "IntegerModRing",
        "Rationals",
        "RationalField",
        "RealField",
        "FiniteField",
        "GaloisField",
        "ResidueClassRing",
        "NULL",
    ];
    // A ring is often a variable with a short name.
    let is_variable = first.len() <= 3 && first.starts_with(['F', 'K', 'R', 'Z', 'Q']);
    keyword.map_or(RINGS.contains(&first) || is_variable, |keyword| KEYWORDS.contains(&keyword))
}

/// The value of a call.
pub(super) fn apply<'a>(mut call: Call<'a>, limit: usize, notes: &mut Vec<Note>) -> Result<Value<'a>, Error> {
    let value = match function(call.name.text).ok_or_else(|| unknown(call.name))? {
        Function::Matrix => {
            let stated = call
                .word(&["", "ring", "base_ring"])
                .filter(|ring| ring.contains(|c: char| c.is_ascii_digit()));
            notes.extend(stated.map(Note::StatedRing));
            let value = Value::Array(matrix(&mut call, limit)?);
            match call.word(&["dtype", "datatype"]) {
                Some(name) => converted(value, &name)?,
                None => value,
            }
        }
        Function::List => {
            let values = values(&mut call)?;
            match &values[..] {
                [Value::Array(_)] => values.into_iter().next().expect("there is a value"),
                _ => Value::Array(list(values)?),
            }
        }
        Function::Rows => Value::Array(stacked(values(&mut call)?)),
        Function::Columns => {
            let values = values(&mut call)?;
            if values.len() > 1
                && values.iter().any(|value| matches!(value, Value::Array(array) if !array.is_flat))
            {
                return Err(call.refusal("it is read only with lists of numbers"));
            }
            Value::Array(stacked(values).transposed()?)
        }
        Function::Fraction => match &call.values()[..] {
            [Value::Scalar(top), Value::Scalar(bottom)] => Value::Scalar(top.combined('/', bottom)?),
            [only] => only.clone(),
            _ => return Err(call.refusal("it takes a numerator and a denominator")),
        },
        Function::Transpose => match call.operand()?.into_array() {
            array if array.is_flat && call.is_qualified => {
                return Err(call.refusal("on a single list, some systems do nothing"));
            }
            array => Value::Array(array.transposed()?),
        },
        Function::Reshape => Value::Array(reshape(&mut call)?),
        Function::Diagonal => Value::Array(diagonal(&mut call, limit)?),
        Function::Conversion => converted(call.operand()?, call.name.text)?,
    };
    call.finish().map(|()| value)
}

/// The values without a keyword, of which there must be one at least.
fn values<'a>(call: &mut Call<'a>) -> Result<Vec<Value<'a>>, Error> {
    Some(call.values()).filter(|values| !values.is_empty()).ok_or_else(|| call.refusal("it has no entries"))
}

fn list(values: Vec<Value<'_>>) -> Result<Array<'_>, Error> {
    Ok(Array {
        rows: vec![values.into_iter().map(Value::into_scalar).collect::<Result<_, _>>()?],
        is_flat: true,
    })
}

fn stacked(values: Vec<Value<'_>>) -> Array<'_> {
    let rows = values
        .into_iter()
        .map(Value::into_array)
        .flat_map(|array| if array.is_flat { vec![array.entries()] } else { array.rows });
    Array::of_rows(rows.collect())
}

fn size(entry: Entry<'_>) -> Result<usize, Error> {
    entry
        .count()
        .filter(|&size| size > 0)
        .ok_or_else(|| entry.token.error(Problem::Expected("at least one row and one column")))
}

fn matrix<'a>(call: &mut Call<'a>, limit: usize) -> Result<Array<'a>, Error> {
    // R puts the entries first and fills columns. Sage, Magma, Maple and SymPy put them last and fill rows.
    let is_r = call.arguments.first().is_some_and(|first| {
        first.token.text == "c" || first.keyword == Some("data") && call.name.text != "{"
    });
    let by_rows = match call.word(&["byrow"]).as_deref() {
        None => !is_r,
        Some("TRUE" | "T") => true,
        Some("FALSE" | "F") => false,
        Some(_) => return Err(call.refusal("`byrow` must be TRUE or FALSE")),
    };
    if call.word(&["storage"]).is_some_and(|storage| !["rectangular", "sparse"].contains(&&*storage)) {
        return Err(call.refusal("its storage may leave out entries"));
    }
    // These say how the entries are stored, which changes none of them.
    while call.word(&["order", "sparse", "device", "requires_grad", "dimnames", "shape"]).is_some() {}
    let mut named = |keywords: &[&str]| call.scalar(keywords).map(size).transpose();
    let (mut rows, mut columns) =
        (named(&["nrow", "nrows", "rows"])?, named(&["ncol", "ncols", "cols", "columns"])?);
    if let Some(shape) = call.array(&["dim", ".Dim", "shape"]) {
        let [height, width] =
            shape.entries().try_into().map_err(|_| call.refusal("its shape must have two sizes"))?;
        (rows, columns) = (Some(size(height)?), Some(size(width)?));
    }
    let mut unnamed = 0;
    for known in [&mut rows, &mut columns].into_iter().filter(|known| known.is_none()) {
        *known = call.scalar(&[""]).map(size).transpose()?;
        unnamed += usize::from(known.is_some());
    }
    if let Some(Item::Indexed(cells)) = call.take(&[""], |item| matches!(item, Item::Indexed(_))) {
        return indexed(call, cells, [rows, columns.or(rows)], limit);
    }
    // An object in JSON may call its only member anything.
    if let ([only], "{") = (&mut call.arguments[..], call.name.text) {
        only.keyword = None;
    }
    let mut lists = call.values();
    lists.extend(call.array(&["data", "entries", "matrix"]).map(Value::Array));
    let data = match lists.len() {
        0 => return Err(call.refusal("it has no list of entries")),
        1 => lists.remove(0).into_array(),
        _ => stacked(lists),
    };
    if rows.is_none() && columns.is_none() {
        return if is_r && data.is_flat { data.transposed() } else { Ok(data) };
    }
    let count: usize = data.rows.iter().map(Vec::len).sum();
    let is_square = rows.is_some_and(|size| size.checked_mul(size) == Some(count));
    if unnamed == 1 && columns.is_none() && call.name.text == "Matrix" && !is_square {
        return Err(call.refusal("a single size counts the rows in Sage and the columns in Magma; give both"));
    }
    data.shaped(rows, columns, by_rows)
}

fn indexed<'a>(
    call: &Call<'a>,
    cells: Vec<Indexed<'a>>,
    shape: [Option<usize>; 2],
    limit: usize,
) -> Result<Array<'a>, Error> {
    let [Some(rows), Some(columns)] = shape else {
        return Err(call.refusal("entries with indices need the shape"));
    };
    let mut array = zeros(call, rows, columns, limit)?;
    for Indexed { row, column, entry } in cells {
        let cell = array.rows.get_mut(row).and_then(|row| row.get_mut(column));
        *cell.ok_or_else(|| entry.token.error(Problem::Expected("indices within the shape")))? =
            entry.clone();
    }
    Ok(array)
}

fn zeros<'a>(call: &Call<'a>, rows: usize, columns: usize, limit: usize) -> Result<Array<'a>, Error> {
    if rows.max(columns) > limit {
        return Err(call.name.error(Problem::LargeMatrix(limit)));
    }
    Ok(Array::of_rows(vec![vec![Entry::small(0, call.name); columns]; rows]))
}

/// NumPy fills rows, and MATLAB and Julia fill columns.
fn reshape<'a>(call: &mut Call<'a>) -> Result<Array<'a>, Error> {
    let by_rows = match call.word(&["order"]).as_deref() {
        None => call.is_qualified,
        Some("C") => true,
        Some("F") => false,
        Some(_) => return Err(call.refusal("its order must be C or F")),
    };
    let mut values = values(call)?.into_iter();
    let data = values.next().expect("there is a value").into_array();
    if values.len() == 1 && !call.is_qualified {
        return Err(call.refusal("NumPy fills rows and Julia columns; write out the rows"));
    }
    let sizes: Vec<Entry<'_>> = values.flat_map(|value| value.into_array().entries()).collect();
    let [rows, columns] = sizes.try_into().map_err(|_| call.refusal("it is read only with two sizes"))?;
    let known =
        |entry: Entry<'_>| if entry.negated().count() == Some(1) { Ok(None) } else { size(entry).map(Some) };
    let data = if by_rows || data.is_flat { data } else { data.transposed()? };
    Array { is_flat: true, ..data }.shaped(known(rows)?, known(columns)?, by_rows)
}

fn diagonal<'a>(call: &mut Call<'a>, limit: usize) -> Result<Array<'a>, Error> {
    call.word(&[""]);
    let entries = match &values(call)?[..] {
        [Value::Array(array)] if array.is_flat || array.rows.iter().all(|row| row.len() == 1) => {
            array.clone().entries()
        }
        several @ [Value::Scalar(_), _, _, ..] if call.name.text == "diag" => {
            list(several.to_vec())?.entries()
        }
        _ => return Err(call.refusal("it is read only with one list of numbers")),
    };
    let mut array = zeros(call, entries.len(), entries.len(), limit)?;
    for (index, entry) in entries.into_iter().enumerate() {
        array.rows[index][index] = entry;
    }
    Ok(array)
}

/// A type of integers.
struct IntegerType {
    is_signed: bool,
    bits: Option<u8>,
}

fn integer_type(name: &str) -> Option<IntegerType> {
    let name = name.rsplit('.').next()?.to_ascii_lowercase();
    if matches!(&*name, "bool" | "bool_" | "logical") {
        return Some(IntegerType { is_signed: false, bits: Some(1) });
    }
    let width = name.strip_prefix('u').unwrap_or(&name).strip_prefix("int")?;
    let bits =
        if matches!(width, "" | "eger") { None } else { Some(width.parse().ok().filter(|&bits| bits > 0)?) };
    Some(IntegerType { is_signed: !name.starts_with('u'), bits })
}

/// The same value, unless conversion to the type of this name would change it.
fn converted<'a>(value: Value<'a>, name: &str) -> Result<Value<'a>, Error> {
    let Some(IntegerType { is_signed, bits }) = integer_type(name) else { return Ok(value) };
    value.map(|entry| {
        let number = entry.number().reduced();
        let magnitude = if number.is_negative() { !number.numer() } else { number.numer().clone() };
        let fits = bits.is_none_or(|bits| magnitude < BigInt::from(1) << (bits - u8::from(is_signed)));
        if number.is_integer() && fits && (is_signed || !number.is_negative()) {
            return Ok(entry.clone());
        }
        Err(entry.token.error(Problem::NotInRing(excerpt(&number.to_string()), excerpt(name))))
    })
}
