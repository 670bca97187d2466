//! The analyses on a graph that is neither LLVM's nor a nest's.

use super::Operator::*;
use super::*;

#[derive(Clone, Copy, Debug)]
struct Node(u32, &'static Operation<Node>);

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.1, other.1)
    }
}

impl Eq for Node {}

impl Hash for Node {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.1, state);
    }
}

impl Integer for Node {
    fn width(self) -> Option<u32> {
        Some(self.0)
    }

    fn operation(self) -> Operation<Node> {
        self.1.clone()
    }
}

fn node(width: u32, operation: Operation<Node>) -> Node {
    Node(width, Box::leak(Box::new(operation)))
}

fn with(operator: Operator, left: Node, column: &[i64]) -> Node {
    let column = column.iter().map(|&number| number as u128 & low_mask(left.0)).collect();
    node(left.0, Operation::Binary(operator, left, node(left.0, Operation::Constants(column))))
}

/// The sum and the shift of Montgomery's product with 17 in one instance and 758 in another.
fn montgomery(inverses: [i64; 2]) -> (Node, Node) {
    let input = node(16, Operation::Unknown);
    let product = with(Mul, node(32, Operation::SExt(input)), &[17, 758]);
    let multiplier = node(32, Operation::SExt(with(Mul, input, &[17 * inverses[0], 758 * inverses[1]])));
    let total = node(32, Operation::Binary(Sub, product, with(Mul, multiplier, &[3329])));
    (total, with(AShr, total, &[16]))
}

#[test]
fn low_bits_must_cancel_in_every_instance() {
    let (total, shift) = montgomery([-3327, -3327]);
    assert_eq!((exact_shift(shift), reduced_by(total, &[shift])), (Some(16), Some(3329)));
    let (total, shift) = montgomery([-3327, -3325]);
    assert_eq!((exact_shift(shift), reduced_by(total, &[shift])), (None, None));
}

#[test]
fn a_subtraction_is_a_remainder_only_below_twice_the_modulus() {
    let reduced = |mask| {
        let operand = with(Add, with(And, node(32, Operation::Unknown), &[mask]), &[2562]);
        Ranges::default().bound(node(32, Operation::SubtractIfReached(operand, 3329)))
    };
    assert_eq!((reduced(4095), reduced(4096)), (3328, u32::MAX.into()));
}
