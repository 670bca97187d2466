//! Finds every way to split a function's arguments into linear and const so that it is linear.
//!
//! Sets of linear arguments are tried from the smallest. A refusal tells how to go on: some faults stay in every
//! larger set, and a const value in the place of a linear one names the arguments that it comes from. An argument
//! that the linear part does not touch counts as const.

use std::collections::{BTreeSet, VecDeque};
use std::fmt;

use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::FxHashSet;

use crate::abi::ArgumentKinds;
use crate::activity::{Activity, MemberKinds, Origin, accesses};
use crate::dependence::trace;
use crate::error::{Cause, Outcome, Reason, Refusal};
use crate::library;
use crate::linearity::{Proof, origins, writers};
use crate::normalise::WorkingFunctions;
use crate::request::RingName;
use crate::site::Site;

/// The search gives up after it has analysed this many instructions.
const BUDGET: usize = 3_000_000;
/// What one analysis costs beside its instructions.
const OVERHEAD: usize = 300;

/// One way in which a function is linear.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Signature {
    /// The function's name.
    pub function: String,
    /// For each argument, whether it is linear.
    pub linear: Vec<bool>,
    /// For each scalar of the result, whether it is linear.
    pub result: Vec<bool>,
    /// The ring's name.
    pub ring: String,
}

fn kinds(linear: &[bool]) -> String {
    linear.iter().map(|&linear| if linear { "linear" } else { "const" }).collect::<Vec<_>>().join(",")
}

impl Signature {
    /// The signature as a request spells it, such as `f(const,linear)`.
    pub fn spelling(&self) -> String {
        format!("{}({})", self.function, kinds(&self.linear))
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.result.len() {
            0 => write!(f, "{} over {}", self.spelling(), self.ring),
            1 => write!(f, "{} -> {} over {}", self.spelling(), kinds(&self.result), self.ring),
            _ => write!(f, "{} -> ({}) over {}", self.spelling(), kinds(&self.result), self.ring),
        }
    }
}

/// The signatures of one function.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Signatures {
    /// Those that were found, of which there is at least one.
    pub found: Vec<Signature>,
    /// Whether the search was finished, so that there are no others.
    pub complete: bool,
}

/// What one set of linear arguments leads to.
enum Verdict {
    Linear(Signature),
    /// An argument of the set is not used.
    Idle,
    /// With the arguments of which a larger set must have one to do better; any, if none are given.
    Refused(Cause, Option<Vec<usize>>),
}

/// The signatures of `source`, or else the reason why the most promising split fails.
pub fn search_signatures(
    working: &mut WorkingFunctions,
    source: Function,
    ring: Option<RingName>,
) -> Result<Signatures, Cause> {
    let root = working.root(source)?;
    let types = ArgumentKinds::listed_types(source);
    let cost = OVERHEAD + root.instructions().count();
    let mut queue: VecDeque<_> = (0..types.len()).map(|index| BTreeSet::from([index])).collect();
    let mut seen: BTreeSet<_> = queue.iter().cloned().collect();
    let (mut found, mut hopeless, mut best) = (Vec::new(), Vec::<BTreeSet<usize>>::new(), None);
    let mut attempts = 0..(BUDGET / cost).max(4 * types.len());
    while let Some(set) = queue.pop_front() {
        if hopeless.iter().any(|bad| bad.is_subset(&set)) {
            continue;
        }
        if attempts.next().is_none() || working.is_exhausted() {
            queue.push_back(set);
            break;
        }
        let split = ArgumentKinds::new(source, (0..types.len()).map(|index| set.contains(&index)).collect())?;
        let verdict = judge(working, root, &split, ring)?;
        // What is affine here may be linear in an argument that only selects it or looks it up.
        let is_lasting = !matches!(&verdict, Verdict::Refused(cause, _) if cause.reason == Reason::Affine);
        let next = match verdict {
            Verdict::Linear(signature) => {
                found.push(signature);
                None
            }
            Verdict::Idle => Some(Vec::new()),
            Verdict::Refused(cause, next) => {
                let is_final = next.as_ref().is_none_or(Vec::is_empty);
                // The refusal that is shown is that of the split which a user most likely means: the one with the most
                // linear arguments that are no integers, and then one that no further argument can mend.
                let rank = (
                    set.iter().filter(|&&index| types[index].int_width().is_none()).count(),
                    is_final,
                    set.len(),
                    cause.reason != Reason::Affine,
                );
                best = best.take().filter(|(other, _)| *other >= rank).or(Some((rank, cause)));
                next
            }
        };
        hopeless.extend((is_lasting && next.as_ref().is_some_and(Vec::is_empty)).then(|| set.clone()));
        let larger = next
            .unwrap_or_else(|| (0..types.len()).collect())
            .into_iter()
            .map(|index| &set | &BTreeSet::from([index]));
        queue.extend(larger.filter(|larger| seen.insert(larger.clone())));
    }
    found.sort_by(|a, b| b.linear.cmp(&a.linear));
    match best {
        _ if !found.is_empty() => Ok(Signatures { found, complete: queue.is_empty() }),
        _ if !queue.is_empty() => Err(Reason::TooManySplits.into()),
        Some((_, cause)) => Err(cause),
        None => Err(Reason::AllConst.into()),
    }
}

fn judge(
    working: &mut WorkingFunctions,
    root: Function,
    split: &ArgumentKinds,
    ring: Option<RingName>,
) -> Outcome<Verdict> {
    let mut activity = Activity::settle(working, root, &split.roles(), &MemberKinds::default())?;
    activity.declared_elements = split.declared_elements();
    Ok(match Proof::new(&activity, ring) {
        Ok(proof) if split.listed().any(|(index, _, linear)| linear && !proof.uses(&activity, index)) => {
            Verdict::Idle
        }
        Ok(proof) => Verdict::Linear(Signature {
            function: split.source.name(),
            linear: split.active.clone(),
            result: split.result_leaves(&activity).iter().map(|leaf| leaf.varies).collect(),
            ring: proof.ring.to_string(),
        }),
        Err(mut refusals) => {
            let remedies: Option<Vec<_>> =
                refusals.iter().map(|refusal| remedies(&activity, refusal)).collect();
            let listed = remedies.map(|remedies| {
                remedies.concat().into_iter().filter_map(|index| split.listed_index(index)).collect()
            });
            Verdict::Refused(split.explain(trace(&activity, refusals.swap_remove(0))), listed)
        }
    })
}

/// The arguments of which one must become linear for a refusal to go away; none if that is not known.
fn remedies(activity: &Activity, refusal: &Refusal) -> Option<Vec<usize>> {
    let decides_branch = || refusal.at.into_iter().flat_map(Value::users).any(|user| user.is(Opcode::Br));
    match (&refusal.reason, refusal.missing) {
        (_, Some(site)) => Some(feeding_arguments(activity, site)),
        (&Reason::ConstMemory(index), _) => Some(vec![index]),
        (Reason::Branch, _) if !decides_branch() => None,
        (Reason::Operation(_) | Reason::UnknownElement | Reason::UnknownTranspose(_), _) => None,
        _ => Some(Vec::new()),
    }
}

/// The const arguments that a value is made of. Of a sum, which needs all its terms, one term is enough.
fn feeding_arguments(activity: &Activity, site: Site) -> Vec<usize> {
    fn visit(activity: &Activity, site @ Site { id, value }: Site, seen: &mut FxHashSet<Site>) -> Vec<usize> {
        use Opcode::*;
        if !seen.insert(site) || seen.len() > 2000 {
            return Vec::new();
        }
        let own = |values: &mut dyn Iterator<Item = Value>| {
            values.map(|operand| Site { id, value: operand }).collect::<Vec<_>>()
        };
        let read = accesses(value, activity.module).into_iter().find(|access| !access.writes);
        let (parts, is_sum) = match (origins(activity, site), value.opcode(), read) {
            (Some(earlier), ..) => (earlier, true),
            (_, _, Some(read)) => {
                let index =
                    |origin| if let Origin::Argument { index, .. } = origin { Some(index) } else { None };
                let direct: Vec<_> =
                    activity.objects(id, read.address).filter_map(|object| index(object.origin)).collect();
                if !direct.is_empty() {
                    return direct;
                }
                (writers(activity, id, read).collect(), true)
            }
            (_, Some(Store | FDiv | Shl | LShr | AShr | URem | SRem), _) => {
                (vec![Site { id, value: value.operand(0) }], true)
            }
            (_, Some(Select), _) => (own(&mut value.operands().skip(1)), true),
            (_, Some(Call), _) if library::is_operation(value, "fma") => {
                (own(&mut value.operands().take(2)), false)
            }
            (_, Some(opcode), _) => {
                (own(&mut value.operands()), matches!(opcode, Add | Sub | FAdd | FSub | Xor | Or))
            }
            _ => return Vec::new(),
        };
        let found =
            parts.into_iter().map(|part| visit(activity, part, seen)).filter(|found| !found.is_empty());
        found.take(if is_sum { 1 } else { usize::MAX }).flatten().collect()
    }
    visit(activity, site, &mut FxHashSet::default())
}
