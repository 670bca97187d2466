// What LLVM's C API lacks for deriving functions: scalar evolution, known bits, constant folding,
// attributes and the traces of source types.

#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/ConstantFolding.h"
#include "llvm/Analysis/LazyValueInfo.h"
#include "llvm/Analysis/DemandedBits.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/BinaryFormat/Dwarf.h"
#include "llvm/IR/DIBuilder.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/IR/Module.h"
#include "llvm/Support/KnownBits.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

using namespace llvm;

namespace {

struct Evolution {
  TargetLibraryInfoImpl Library;
  TargetLibraryInfo Calls;
  AssumptionCache Assumptions;
  DominatorTree Dominators;
  LoopInfo Loops;
  ScalarEvolution Scalars;
  LazyValueInfo Conditions;
  LoopToScevMapT Counters;

  explicit Evolution(Function &F)
      : Library(F.getParent()->getTargetTriple()), Calls(Library), Assumptions(F), Dominators(F),
        Loops(Dominators), Scalars(F, Calls, Assumptions, Dominators, Loops),
        Conditions(&Assumptions, &F.getDataLayout()) {}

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

void writeWords(const APInt &Number, uint64_t *Words) {
  Words[0] = Number.extractBitsAsZExtValue(64, 0);
  Words[1] = Number.extractBitsAsZExtValue(64, 64);
}

const DIType *withoutQualifiers(const DIType *Type) {
  while (auto *Derived = dyn_cast_or_null<DIDerivedType>(Type))
    Type = Derived->getBaseType();
  return Type;
}

} // namespace

extern "C" {

Evolution *insitu_evolution_new(Function *F) { return new Evolution(*F); }

void insitu_evolution_free(Evolution *E) { delete E; }

// The least and the greatest value of an integer of at most 128 bits, as two words each.
void insitu_evolution_range(Evolution *E, Value *V, Instruction *At, bool Signed, uint64_t *Words) {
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

void insitu_evolution_count_by(Evolution *E, PHINode *Counter) {
  if (Loop *L = E->Loops.getLoopFor(Counter->getParent()))
    E->Counters[L] = E->Scalars.getUnknown(Counter);
}

Value *insitu_evolution_closed_form(Evolution *E, Instruction *I) {
  if (!E->Scalars.isSCEVable(I->getType()) || !isa<SCEVAddRecExpr>(E->Scalars.getSCEV(I)))
    return nullptr;
  return E->expand(E->Scalars.getSCEV(I), isa<PHINode>(I) ? &*I->getParent()->getFirstInsertionPt() : I);
}

Value *insitu_evolution_repeats(Evolution *E, BasicBlock *Header, BasicBlock **Exiting, size_t Count) {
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
uint64_t insitu_evolution_most_repeats(Evolution *E, BasicBlock *Header) {
  Loop *L = E->Loops.getLoopFor(Header);
  auto *Count = L ? dyn_cast<SCEVConstant>(E->Scalars.getConstantMaxBackedgeTakenCount(L)) : nullptr;
  return Count ? Count->getAPInt().getLimitedValue() : UINT64_MAX;
}

// Whether two integers of one type are known to compare so whenever `At` runs.
bool insitu_evolution_proves(Evolution *E, unsigned Predicate, Value *Left, Value *Right, Instruction *At) {
  return E->Scalars.isKnownPredicateAt(CmpInst::Predicate(Predicate), E->Scalars.getSCEV(Left),
                                       E->Scalars.getSCEV(Right), At);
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

void insitu_integer_words(ConstantInt *C, uint64_t *Words) { writeWords(C->getValue().zext(128), Words); }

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

bool insitu_is_speculatable(Instruction *I) { return isSafeToSpeculativelyExecute(I); }

// Bits 0 and 1: reads and writes through arguments. Bits 2 and 3: the same for all other memory.
unsigned insitu_call_reach(CallBase *Call) {
  MemoryEffects Effects = Call->getMemoryEffects();
  return unsigned(Effects.getModRef(IRMemLocation::ArgMem)) |
         unsigned(Effects.getWithoutLoc(IRMemLocation::ArgMem).getModRef()) << 2;
}

bool insitu_only_reads_argument(CallBase *Call, unsigned Index) { return Call->onlyReadsMemory(Index); }

void insitu_declare_pure(CallBase *Call) {
  Call->setDoesNotAccessMemory();
  Call->setDoesNotThrow();
  Call->addFnAttr(Attribute::WillReturn);
}

// Gives `To` the quoted attributes of `From`, such as its target features, and those of its frame.
void insitu_copy_environment(Function *To, Function *From) {
  for (Attribute A : From->getAttributes().getFnAttrs())
    if (A.isStringAttribute() || A.hasAttribute(Attribute::UWTable) || A.hasAttribute(Attribute::NoRedZone) ||
        A.hasAttribute(Attribute::NullPointerIsValid) || A.hasAttribute(Attribute::MustProgress))
      To->addFnAttr(A);
}

void insitu_move_body(Function *To, Function *From) { To->splice(To->end(), From); }

void insitu_drop_body(Function *F) { F->deleteBody(); }

void insitu_strip_debug_info(Function *F) { stripDebugInfo(*F); }

// Makes `F` a subprogram of its own beside that of `Source`, and moves all its source locations there. An
// instruction without one takes that of the instruction before it.
void insitu_attach_line_table(Function *F, Function *Source, const char *Name) {
  DISubprogram *Model = Source->getSubprogram();
  if (!Model || !Model->getUnit()) {
    stripDebugInfo(*F);
    return;
  }
  LLVMContext &Context = F->getContext();
  DIBuilder Nodes(*F->getParent(), true, Model->getUnit());
  DISubprogram *Own = Nodes.createFunction(
      Model->getFile(), Name, "", Model->getFile(), Model->getLine(),
      Nodes.createSubroutineType(Nodes.getOrCreateTypeArray({})), Model->getScopeLine(), DINode::FlagZero,
      DISubprogram::SPFlagDefinition | DISubprogram::SPFlagOptimized);
  Nodes.finalizeSubprogram(Own);
  F->setSubprogram(Own);
  DILocation *Last = DILocation::get(Context, Model->getLine(), 0, Own);
  for (BasicBlock &Block : *F)
    for (Instruction &I : Block) {
      if (const DILocation *Old = I.getDebugLoc(); Old && Old->getLine()) {
        DILocalScope *Scope = Own;
        if (Old->getFile() != Own->getFile())
          Scope = DILexicalBlockFile::get(Context, Own, Old->getFile(), 0);
        Last = DILocation::get(Context, Old->getLine(), Old->getColumn(), Scope);
      }
      I.setDebugLoc(Last);
      I.dropDbgRecords();
      updateLoopMetadataDebugLocations(I, [&](Metadata *Old) { return isa<DILocation>(Old) ? Last : Old; });
    }
}

// Drops variable locations and all metadata but source lines, types and ranges.
void insitu_drop_hints(Instruction *I) {
  I->dropDbgRecords();
  I->dropUnknownNonDebugMetadata({LLVMContext::MD_tbaa, LLVMContext::MD_range, LLVMContext::MD_prof});
  I->setMetadata(LLVMContext::MD_DIAssignID, nullptr);
  if (auto *Call = dyn_cast<CallInst>(I))
    Call->setTailCall(false);
}

// Declares that accesses of different groups never overlap during one call of `F`.
void insitu_keep_apart(Function *F, Instruction **Accesses, const unsigned *Groups, size_t Count,
                       unsigned GroupCount) {
  LLVMContext &Context = F->getContext();
  MDBuilder Nodes(Context);
  MDNode *Domain = Nodes.createAnonymousAliasScopeDomain();
  SmallVector<Metadata *> Scopes;
  IRBuilder<> Builder(&*F->getEntryBlock().getFirstInsertionPt());
  for (unsigned Group = 0; Group < GroupCount; ++Group) {
    Scopes.push_back(Nodes.createAnonymousAliasScope(Domain));
    Builder.CreateNoAliasScopeDeclaration(MDNode::get(Context, Scopes.back()));
  }
  for (size_t At = 0; At < Count; ++At) {
    SmallVector<Metadata *> Others(Scopes);
    Others.erase(Others.begin() + Groups[At]);
    Accesses[At]->setMetadata(LLVMContext::MD_alias_scope, MDNode::get(Context, Scopes[Groups[At]]));
    Accesses[At]->setMetadata(LLVMContext::MD_noalias, MDNode::get(Context, Others));
  }
}

void insitu_erase_used_global(GlobalVariable *Global) {
  removeFromUsedLists(*Global->getParent(), [&](Constant *Used) { return Used == Global; });
  Global->removeDeadConstantUsers();
  if (Global->use_empty())
    Global->eraseFromParent();
}

bool insitu_is_unused(Constant *C) {
  C->removeDeadConstantUsers();
  return C->use_empty();
}

bool insitu_is_interposable(GlobalValue *Global) { return Global->isInterposable(); }

// The contents of a global that neither the program nor the linker can change, or null.
Constant *insitu_fixed_contents(Value *V) {
  auto *Global = dyn_cast<GlobalVariable>(V);
  return Global && Global->isConstant() && Global->hasDefinitiveInitializer() ? Global->getInitializer()
                                                                              : nullptr;
}

// The alignment that a call promises for an argument; 1 if it promises none.
uint64_t insitu_argument_alignment(CallBase *Call, unsigned Index) {
  return Call->getParamAlign(Index).valueOrOne().value();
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

// The width of the numbers behind an argument according to debug information: negative for floats, else 0.
int insitu_source_element(Argument *A) {
  DISubprogram *Source = A->getParent()->getSubprogram();
  if (!Source || !Source->getType() ||
      Source->getType()->getTypeArray().size() != A->getParent()->arg_size() + 1)
    return 0;
  auto *Basic = dyn_cast_or_null<DIBasicType>(
      withoutQualifiers(Source->getType()->getTypeArray()[A->getArgNo() + 1]));
  if (!Basic || Basic->getEncoding() == dwarf::DW_ATE_complex_float)
    return 0;
  int Width = Basic->getSizeInBits();
  return Basic->getEncoding() == dwarf::DW_ATE_float ? -Width : Width;
}

// The line of the `Depth`-th call that an instruction was inlined through, or 0.
unsigned insitu_inlined_at(Instruction *I, unsigned Depth, unsigned *Column, const char **File, size_t *Length) {
  const DILocation *Place = I->getDebugLoc();
  for (unsigned Step = 0; Place && Step <= Depth; ++Step)
    Place = Place->getInlinedAt();
  if (!Place)
    return 0;
  *Column = Place->getColumn();
  *File = Place->getFilename().data();
  *Length = Place->getFilename().size();
  return Place->getLine();
}

void insitu_forget_predecessor(BasicBlock *Block, BasicBlock *Old) { Block->removePredecessor(Old, true); }
}
