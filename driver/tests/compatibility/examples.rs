//! The examples in the documentation of release 0.1.0, as they stood there.
#![allow(deprecated)]

#[test]
fn boolean() -> Result<(), Box<dyn std::error::Error>> {
    use insitu_algebra::boolean::{Method, Table, synthesize};

    let table = Table::new(vec![0, 1, 3, 6, 7, 4, 5, 2])?;
    let program = synthesize(&table, Method::Colouring, 1_000_000, 0);
    assert!(program.assignments.len() <= 5);
    program.check(&table)?;
    assert_eq!(program.inverse()?.run(6), 3);
    Ok(())
}

#[test]
fn emit() -> Result<(), Box<dyn std::error::Error>> {
    use insitu_algebra::{Matrix, emit, ring::Word, synthesize};

    let ring = Word::new(32)?;
    let program = synthesize(&ring, &Matrix::from_integers(&ring, &[[1, 1], [1, -1]]));
    assert!(emit::text(&ring, &program).ends_with("x0 := x0 + x1\nx1 := x0 - 2*x1\n"));
    assert!(
        emit::Function::linear(&ring, &program)?.c("butterfly").contains("void butterfly(uint32_t x[2])")
    );
    Ok(())
}

#[test]
fn integer() {
    use insitu_algebra::{Matrix, Search, integer, ring::Integers};

    let matrix = Matrix::from_integers(&Integers, &[[8, 13], [13, 21]]);
    let program = integer::synthesize(&matrix, &Search { work: 100_000, seed: 0, permute: false });
    assert_eq!(program.assignments.len(), 4);
}

#[test]
fn front_page() -> Result<(), Box<dyn std::error::Error>> {
    use insitu_algebra::{Matrix, check, ring::Word, synthesize};

    let ring = Word::new(64)?;
    let matrix = Matrix::from_integers(&ring, &[[2, 3], [5, 7]]);
    let program = synthesize(&ring, &matrix);
    assert!(program.assignments.len() <= 3);
    check(&ring, &program, &matrix)?;
    check(&ring, &program.transpose(&ring), &matrix.transpose())?;
    Ok(())
}

#[test]
fn order() {
    use insitu_algebra::order::{Bank, Graph, Node, Value, search};

    // Four loads, then two sums: in this order four values are live at once.
    let mut graph = Graph::new(vec![Bank::of(3)]);
    let inputs: Vec<u32> = (0..4).map(|_| graph.add_value(Value::default())).collect();
    for &input in &inputs {
        graph.nodes.push(Node { defs: vec![input], ..Node::default() });
    }
    for pair in inputs.chunks(2) {
        let sum = graph.add_value(Value { live_out: true, ..Value::default() });
        graph.nodes.push(Node { uses: pair.to_vec(), defs: vec![sum], ..Node::default() });
    }
    let found = search(&graph, 100);
    assert!(graph.admits(&found.order));
    assert_eq!(found.cost, 0);
}

#[test]
fn read() -> Result<(), Box<dyn std::error::Error>> {
    use insitu_algebra::{Matrix, read, ring::Rationals};

    let found = read::matrix(&Rationals, b"array([[1, 0x10],\n [-2., 6/2]])", &read::Options::default())?;
    assert_eq!(found.value, Matrix::from_integers(&Rationals, &[[1, 16], [-2, 3]]));
    Ok(())
}

#[test]
fn xor() -> Result<(), Box<dyn std::error::Error>> {
    use insitu_algebra::ring::{BinaryField, Gf2};
    use insitu_algebra::{Matrix, Search, check, xor};

    let field = BinaryField::new(0x11b)?;
    let rows = [[2, 3, 1, 1], [1, 2, 3, 1], [1, 1, 2, 3], [3, 1, 1, 2]];
    let mix_columns = field.expand(&Matrix::from_integers(&field, &rows));
    let program = xor::minimize(&mix_columns, &Search { work: 20_000_000, seed: 0, permute: true });
    check(&Gf2, &program, &mix_columns)?;
    assert!(program.counts(&Gf2).additions <= 105);
    Ok(())
}
