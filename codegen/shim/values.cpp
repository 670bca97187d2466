// Questions about values: constants, known bits, addresses, effects and alias analysis.

#include "evolution.h"
#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/Analysis/BasicAliasAnalysis.h"
#include "llvm/Analysis/ConstantFolding.h"
#include "llvm/Analysis/DemandedBits.h"
#include "llvm/Analysis/ScopedNoAliasAA.h"
#include "llvm/Analysis/TypeBasedAliasAnalysis.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Support/KnownBits.h"

using namespace llvm;

namespace {

struct Aliases : Dominance {
  BasicAAResult Basic{F.getDataLayout(), F, Calls, Assumptions, &Dominators};
  TypeBasedAAResult Types{F.hasFnAttribute(Attribute::SanitizeType)};
  ScopedNoAliasAAResult Scopes = ScopedNoAliasAAResult();
  AAResults AA{Calls};
  explicit Aliases(Function &F) : Dominance{F} {
    AA.addAAResult(Basic);
    AA.addAAResult(Scopes);
    AA.addAAResult(Types);
  }
};

} // namespace

extern "C" {

// Writes the bits of a scalar or splat constant of at most 128 bits, low word first.
bool insitu_splat_bits(Value *V, uint64_t *Words) {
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
  writeWords(Bits.zext(128), Words);
  return true;
}

void insitu_integer_words(ConstantInt *C, uint64_t *Words) { writeWords(C->getValue().zext(128), Words); }

// The contents of a global that neither the program nor the linker can change, or null.
Constant *insitu_fixed_contents(Value *V) {
  auto *Global = dyn_cast<GlobalVariable>(V);
  return Global && Global->isConstant() && Global->hasDefinitiveInitializer() ? Global->getInitializer()
                                                                              : nullptr;
}

Constant *insitu_evaluate(Instruction *I, Constant **Operands, size_t Count) {
  if (!isa<CallBase>(I))
    return ConstantFoldInstOperands(I, ArrayRef(Operands, Count), I->getDataLayout());
  TargetLibraryInfoImpl Library(I->getModule()->getTargetTriple());
  TargetLibraryInfo Calls(Library);
  return ConstantFoldInstOperands(I, ArrayRef(Operands, Count), I->getDataLayout(), &Calls);
}

Constant *insitu_read_constant(Constant *Bytes, Type *Ty, int64_t Offset, Module *M) {
  return ConstantFoldLoadFromConst(Bytes, Ty, APInt(64, Offset, true), M->getDataLayout());
}

// The bits of an integer of at most 128 bits that may be set.
void insitu_possible_bits(Value *V, Module *M, uint64_t *Words) {
  writeWords((~computeKnownBits(V, M->getDataLayout()).Zero).zext(128), Words);
}

// The bits of an integer instruction, of at most 128, that anything depends on.
void insitu_demanded_bits(Instruction *I, uint64_t *Words) {
  Function &F = *I->getFunction();
  AssumptionCache Assumptions(F);
  DominatorTree Dominators(F);
  writeWords(DemandedBits(F, Assumptions, Dominators).getDemandedBits(I).zext(128), Words);
}

bool insitu_has_equal_bits(Instruction *I) {
  return ComputeNumSignBits(I, I->getDataLayout()) == I->getType()->getScalarSizeInBits();
}

bool insitu_is_well_defined(Value *V) { return isGuaranteedNotToBeUndefOrPoison(V); }

// Calls `Term` for each scaled index of a getelementptr, and with a null index for its constant offset.
bool insitu_offset_terms(GEPOperator *Address, Module *M, void *State,
                         void (*Term)(void *, Value *, int64_t)) {
  unsigned Width = M->getDataLayout().getIndexTypeSizeInBits(Address->getType());
  SmallMapVector<Value *, APInt, 4> Indices;
  APInt Offset(Width, 0);
  if (Width > 64 || !Address->collectOffset(M->getDataLayout(), Width, Indices, Offset))
    return false;
  Term(State, nullptr, Offset.getSExtValue());
  for (auto &[Index, Scale] : Indices)
    Term(State, Index, Scale.getSExtValue());
  return true;
}

// The pointer of a load or store less its constant offsets, or null.
Value *insitu_footprint(Instruction *I, int64_t *Offset, uint64_t *Size) {
  Value *Pointer = getLoadStorePointerOperand(I);
  if (!Pointer)
    return nullptr;
  TypeSize Bytes = I->getDataLayout().getTypeStoreSize(getLoadStoreType(I));
  if (Bytes.isScalable())
    return nullptr;
  *Size = Bytes.getFixedValue();
  return GetPointerBaseWithConstantOffset(Pointer, *Offset, I->getDataLayout());
}

// An `Effect` of src/ir/effects.rs.
int insitu_effect(Instruction *I) {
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

bool insitu_is_speculatable(Instruction *I) { return isSafeToSpeculativelyExecute(I); }

// Bits 0 and 1: reads and writes through arguments. Bits 2 and 3: the same for all other memory.
unsigned insitu_call_reach(CallBase *Call) {
  MemoryEffects Effects = Call->getMemoryEffects();
  return unsigned(Effects.getModRef(IRMemLocation::ArgMem)) |
         unsigned(Effects.getWithoutLoc(IRMemLocation::ArgMem).getModRef()) << 2;
}

bool insitu_only_reads_argument(CallBase *Call, unsigned Index) { return Call->onlyReadsMemory(Index); }

// The alignment that a call promises for an argument; 1 if it promises none.
uint64_t insitu_argument_alignment(CallBase *Call, unsigned Index) {
  return Call->getParamAlign(Index).valueOrOne().value();
}

// The name of the source type that an access is tagged with, or null.
const char *insitu_access_tag(Instruction *I, size_t *Length) {
  MDNode *Tag = I->getMetadata(LLVMContext::MD_tbaa);
  auto *Type = Tag && Tag->getNumOperands() > 1 ? dyn_cast<MDNode>(Tag->getOperand(1)) : nullptr;
  auto *Name = Type && Type->getNumOperands() ? dyn_cast<MDString>(Type->getOperand(0)) : nullptr;
  *Length = Name ? Name->getLength() : 0;
  return Name ? Name->getString().data() : nullptr;
}

// Whether an access is tagged as one to a member of a structure.
bool insitu_is_member_access(Instruction *I) {
  MDNode *Tag = I->getMetadata(LLVMContext::MD_tbaa);
  return Tag && Tag->getNumOperands() > 1 && Tag->getOperand(0) != Tag->getOperand(1);
}

Aliases *insitu_aliases_new(Function *F) { return new Aliases(*F); }

void insitu_aliases_delete(Aliases *State) { delete State; }

// Whether two loads or stores may touch the same memory.
bool insitu_may_alias(Aliases *State, Instruction *First, Instruction *Second) {
  return !State->AA.isNoAlias(MemoryLocation::get(First), MemoryLocation::get(Second));
}
}
