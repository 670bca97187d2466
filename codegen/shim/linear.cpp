// What finding and rewriting linear blocks needs beyond LLVM's C API: wide constants, effects, addresses,
// alias analysis, trip counts and unrolling.

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/BasicAliasAnalysis.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/ScopedNoAliasAA.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/Analysis/TypeBasedAliasAnalysis.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"
#include "llvm/Transforms/Utils/Local.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"
#include "llvm/Transforms/Utils/UnrollLoop.h"

using namespace llvm;

namespace {

struct Basics {
  Function &F;
  TargetLibraryInfoImpl Library{F.getParent()->getTargetTriple()};
  TargetLibraryInfo TLI{Library, &F};
  AssumptionCache AC{F};
  DominatorTree DT{F};
};

struct Aliases : Basics {
  BasicAAResult Basic{F.getDataLayout(), F, TLI, AC, &DT};
  TypeBasedAAResult Types{F.hasFnAttribute(Attribute::SanitizeType)};
  ScopedNoAliasAAResult Scopes = ScopedNoAliasAAResult();
  AAResults AA{TLI};
  explicit Aliases(Function &F) : Basics{F} {
    AA.addAAResult(Basic);
    AA.addAAResult(Scopes);
    AA.addAAResult(Types);
  }
};

struct Loops : Basics {
  LoopInfo LI{DT};
  ScalarEvolution SE{F, TLI, AC, DT, LI};
  explicit Loops(Function &F) : Basics{F} {}
};

} // namespace

extern "C" {

// Writes the bits of a scalar or splat constant of at most 128 bits, low word first.
bool insitu_linear_constant(Value *V, uint64_t *Words) {
  auto *C = dyn_cast<Constant>(V);
  if (C && C->getType()->isVectorTy())
    C = C->getSplatValue();
  APInt Bits;
  if (auto *Integer = dyn_cast_or_null<ConstantInt>(C))
    Bits = Integer->getValue();
  else if (auto *Float = dyn_cast_or_null<ConstantFP>(C))
    Bits = Float->getValueAPF().bitcastToAPInt();
  else
    return false;
  if (Bits.getBitWidth() > 128)
    return false;
  Bits = Bits.zext(128);
  Words[0] = Bits.extractBitsAsZExtValue(64, 0);
  Words[1] = Bits.extractBitsAsZExtValue(64, 64);
  return true;
}

// An `Effect` of src/ir/effects.rs.
int insitu_linear_effect(Instruction *I) {
  if (auto *Load = dyn_cast<LoadInst>(I))
    return Load->isSimple() ? 1 : 3;
  if (auto *Store = dyn_cast<StoreInst>(I))
    return Store->isSimple() ? 2 : 3;
  if (I->isLifetimeStartOrEnd() || isa<NoAliasScopeDeclInst, AssumeInst>(I))
    return 2;
  if (I->isTerminator() || I->isEHPad() || isa<PHINode, AllocaInst>(I))
    return 3;
  if (auto *Call = dyn_cast<CallBase>(I); Call && (Call->isConvergent() || Call->isMustTailCall()))
    return 3;
  return I->mayReadOrWriteMemory() || I->mayHaveSideEffects() ? 3 : 0;
}

// The pointer of a load or store less its constant offsets, or null.
Value *insitu_linear_address(Instruction *I, int64_t *Offset, uint64_t *Size) {
  Value *Pointer = getLoadStorePointerOperand(I);
  if (!Pointer)
    return nullptr;
  TypeSize Bytes = I->getDataLayout().getTypeStoreSize(getLoadStoreType(I));
  if (Bytes.isScalable())
    return nullptr;
  *Size = Bytes.getFixedValue();
  return GetPointerBaseWithConstantOffset(Pointer, *Offset, I->getDataLayout());
}

// Deletes the instructions that nothing uses, and then their operands likewise, keeping what it can of
// their debug values.
void insitu_linear_sweep(Function *F) {
  SmallVector<WeakTrackingVH, 64> Dead;
  for (BasicBlock &Block : *F)
    for (Instruction &I : Block)
      if (isInstructionTriviallyDead(&I))
        Dead.emplace_back(&I);
  RecursivelyDeleteTriviallyDeadInstructions(Dead);
}

Aliases *insitu_aliases_new(Function *F) { return new Aliases(*F); }

void insitu_aliases_delete(Aliases *State) { delete State; }

// Whether two loads or stores may touch the same memory.
bool insitu_may_alias(Aliases *State, Instruction *First, Instruction *Second) {
  return !State->AA.isNoAlias(MemoryLocation::get(First), MemoryLocation::get(Second));
}

// Keeps LLVM from evaluating the calls that give floats, or lets it again.
void insitu_shield_float_calls(Function *F, bool Shield) {
  constexpr StringLiteral Mark = "insitu-shielded";
  for (Instruction &I : instructions(F)) {
    auto *Call = dyn_cast<CallBase>(&I);
    if (!Call || !isa<FPMathOperator>(Call))
      continue;
    if (Shield && !Call->isNoBuiltin()) {
      Call->addFnAttr(Attribute::NoBuiltin);
      Call->addFnAttr(Attribute::get(F->getContext(), Mark));
    } else if (!Shield && Call->hasFnAttr(Mark)) {
      Call->removeFnAttr(Attribute::NoBuiltin);
      Call->removeFnAttr(Mark);
    }
  }
}

// Calls `Visit` for each block of each loop, outer loops first, with the loop's header and its constant
// trip count or 0.
void insitu_linear_loops(Function *F, void *Sink, void (*Visit)(void *, BasicBlock *, unsigned, BasicBlock *)) {
  Loops State(*F);
  for (Loop *L : State.LI.getLoopsInPreorder()) {
    unsigned Trips = State.SE.getSmallConstantTripCount(L);
    for (BasicBlock *Block : L->blocks())
      Visit(Sink, L->getHeader(), Trips, Block);
  }
}

// Fully unrolls the loop with this header, if its trip count is constant.
bool insitu_linear_unroll(BasicBlock *Header) {
  Function &F = *Header->getParent();
  Loops State(F);
  Loop *L = State.LI.getLoopFor(Header);
  if (!L || L->getHeader() != Header)
    return false;
  for (BasicBlock *Block : L->blocks())
    for (Instruction &I : *Block)
      if (auto *Call = dyn_cast<CallBase>(&I); Call && Call->isConvergent())
        return false;
  Loop *Nest = L->getOutermostLoop();
  simplifyLoop(Nest, &State.DT, &State.LI, &State.SE, &State.AC, nullptr, false);
  for (Loop *Outer : State.LI)
    formLCSSARecursively(*Outer, State.DT, &State.LI, &State.SE);
  UnrollLoopOptions Options{};
  Options.Count = State.SE.getSmallConstantTripCount(L);
  if (Options.Count == 0)
    return false;
  TargetTransformInfo TTI(F.getDataLayout());
  return UnrollLoop(L, Options, &State.LI, &State.SE, &State.DT, &State.AC, &TTI, nullptr, true) ==
         LoopUnrollResult::FullyUnrolled;
}
}
