// Loops and scalar evolution: trip counts, ranges, closed forms and unrolling.

#include "evolution.h"
#include "llvm/Analysis/LazyValueInfo.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"
#include "llvm/Transforms/Utils/UnrollLoop.h"

using namespace llvm;

namespace {

struct Recurrences : Evolution {
  LazyValueInfo Conditions{&Assumptions, &F.getDataLayout()};
  LoopToScevMapT Counters = LoopToScevMapT();
  using Evolution::Evolution;

  // Computes an expression from the loops' counters, without any new recurrence. Its operands and
  // the counters of its loops are defined before any instruction that it describes.
  Value *expand(const SCEV *Expression, Instruction *Before) {
    SCEVExpander Expander(Scalars, "closed", false);
    Expression = SCEVLoopAddRecRewriter::rewrite(Expression, Counters, Scalars);
    if (isa<SCEVCouldNotCompute>(Expression) || !Expander.isSafeToExpand(Expression))
      return nullptr;
    return Expander.expandCodeFor(Expression, Expression->getType(), Before);
  }
};

} // namespace

extern "C" {

// Calls `Visit` for each block of each loop, outer loops first, with the loop's header and its constant
// trip count or 0.
void insitu_loops(Function *F, void *Sink, void (*Visit)(void *, BasicBlock *, unsigned, BasicBlock *)) {
  Evolution State(*F);
  for (Loop *L : State.Loops.getLoopsInPreorder()) {
    unsigned Trips = State.Scalars.getSmallConstantTripCount(L);
    for (BasicBlock *Block : L->blocks())
      Visit(Sink, L->getHeader(), Trips, Block);
  }
}

// Fully unrolls the loop with this header, if its trip count is constant.
bool insitu_unroll(BasicBlock *Header) {
  Function &F = *Header->getParent();
  Evolution State(F);
  Loop *L = State.Loops.getLoopFor(Header);
  if (!L || L->getHeader() != Header)
    return false;
  for (BasicBlock *Block : L->blocks())
    for (Instruction &I : *Block)
      if (auto *Call = dyn_cast<CallBase>(&I); Call && Call->isConvergent())
        return false;
  Loop *Nest = L->getOutermostLoop();
  simplifyLoop(Nest, &State.Dominators, &State.Loops, &State.Scalars, &State.Assumptions, nullptr, false);
  for (Loop *Outer : State.Loops)
    formLCSSARecursively(*Outer, State.Dominators, &State.Loops, &State.Scalars);
  UnrollLoopOptions Options{};
  Options.Count = State.Scalars.getSmallConstantTripCount(L);
  if (Options.Count == 0)
    return false;
  TargetTransformInfo TTI(F.getDataLayout());
  return UnrollLoop(L, Options, &State.Loops, &State.Scalars, &State.Dominators, &State.Assumptions, &TTI, nullptr, true) ==
         LoopUnrollResult::FullyUnrolled;
}

Recurrences *insitu_evolution_new(Function *F) { return new Recurrences(*F); }

void insitu_evolution_free(Recurrences *E) { delete E; }

// The least and the greatest value of an integer of at most 128 bits, as two words each.
void insitu_evolution_range(Recurrences *E, Value *V, Instruction *At, bool Signed, uint64_t *Words) {
  const SCEV *Expression = E->Scalars.getSCEV(V);
  ConstantRange Range =
      Signed ? E->Scalars.getSignedRange(Expression) : E->Scalars.getUnsignedRange(Expression);
  Range = Range.intersectWith(E->Conditions.getConstantRange(V, At, false),
                              Signed ? ConstantRange::Signed : ConstantRange::Unsigned);
  if (Range.isEmptySet())
    Range = ConstantRange::getFull(Range.getBitWidth());
  writeWords(Signed ? Range.getSignedMin().sext(128) : Range.getUnsignedMin().zext(128), Words);
  writeWords(Signed ? Range.getSignedMax().sext(128) : Range.getUnsignedMax().zext(128), Words + 2);
}

void insitu_evolution_count_by(Recurrences *E, PHINode *Counter) {
  if (Loop *L = E->Loops.getLoopFor(Counter->getParent()))
    E->Counters[L] = E->Scalars.getUnknown(Counter);
}

Value *insitu_evolution_closed_form(Recurrences *E, Instruction *I) {
  if (!E->Scalars.isSCEVable(I->getType()) || !isa<SCEVAddRecExpr>(E->Scalars.getSCEV(I)))
    return nullptr;
  return E->expand(E->Scalars.getSCEV(I), isa<PHINode>(I) ? &*I->getParent()->getFirstInsertionPt() : I);
}

Value *insitu_evolution_repeats(Recurrences *E, BasicBlock *Header, BasicBlock **Exiting, size_t Count) {
  Loop *L = E->Loops.getLoopFor(Header);
  if (!L || !L->getLoopPreheader() || !Count)
    return nullptr;
  SmallVector<const SCEV *> Counts;
  for (BasicBlock *Block : ArrayRef(Exiting, Count)) {
    Counts.push_back(E->Scalars.getExitCount(L, Block));
    if (isa<SCEVCouldNotCompute>(Counts.back()))
      return nullptr;
  }
  return E->expand(E->Scalars.getUMinFromMismatchedTypes(Counts, true),
                   L->getLoopPreheader()->getTerminator());
}

// The most back edges that a loop can take; all ones if that is unknown.
uint64_t insitu_evolution_most_repeats(Recurrences *E, BasicBlock *Header) {
  Loop *L = E->Loops.getLoopFor(Header);
  auto *Count = L ? dyn_cast<SCEVConstant>(E->Scalars.getConstantMaxBackedgeTakenCount(L)) : nullptr;
  return Count ? Count->getAPInt().getLimitedValue() : UINT64_MAX;
}

// Whether two integers of one type are known to compare so whenever `At` runs.
bool insitu_evolution_proves(Recurrences *E, unsigned Predicate, Value *Left, Value *Right, Instruction *At) {
  return E->Scalars.isKnownPredicateAt(CmpInst::Predicate(Predicate), E->Scalars.getSCEV(Left),
                                       E->Scalars.getSCEV(Right), At);
}
}
