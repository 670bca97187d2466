// What LLVM's C API lacks for working on IR: copying a function body, pins, remarks and diagnostics.

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/Demangle/Demangle.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InlineAsm.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/LLVMRemarkStreamer.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/Verifier.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include <map>
#include <mutex>

using namespace llvm;

static bool namesBlock(const Value *V) {
  if (isa<ConstantExpr, ConstantAggregate>(V))
    return any_of(cast<User>(V)->operands(), namesBlock);
  return isa<BlockAddress>(V);
}

extern "C" {

// A nameless copy of the function in the same module, sharing its metadata.
Function *insitu_fork(Function *F) {
  Function *Copy = Function::Create(F->getFunctionType(), GlobalValue::ExternalLinkage,
                                    F->getAddressSpace(), "", F->getParent());
  Copy->copyAttributesFrom(F);
  Copy->setLinkage(F->getLinkage());
  Copy->copyMetadata(F, 0);
  ValueToValueMapTy Map;
  for (auto [Old, New] : zip(F->args(), Copy->args())) {
    New.setName(Old.getName());
    Map[&Old] = &New;
  }
  for (BasicBlock &Block : *F)
    Map[&Block] = CloneBasicBlock(&Block, Map, "", Copy, nullptr, false);
  RemapFlags Flags = RF_NoModuleLevelChanges | RF_IgnoreMissingLocals;
  DenseMap<DIAssignID *, DIAssignID *> Assignments;
  for (BasicBlock &Block : *Copy)
    for (Instruction &I : Block) {
      RemapDbgRecordRange(F->getParent(), I.getDbgRecordRange(), Map, Flags);
      RemapInstruction(&I, Map, Flags);
      at::remapAssignID(Assignments, I);
    }
  return Copy;
}

// Moves the body of `From` into `F`, whose own body is deleted. What inlining has added to the attributes comes along.
void insitu_adopt(Function *F, Function *From) {
  for (BasicBlock &Block : *F)
    Block.dropAllReferences();
  while (!F->empty())
    F->begin()->eraseFromParent();
  F->splice(F->end(), From);
  for (auto [Old, New] : zip(From->args(), F->args()))
    Old.replaceAllUsesWith(&New);
  AttributeFuncs::mergeAttributesForInlining(*F, *From);
  if (From->hasPersonalityFn())
    F->setPersonalityFn(From->getPersonalityFn());
  if (From->hasGC())
    F->setGC(From->getGC());
}

bool insitu_takes_block_address(Function *F) {
  for (Instruction &I : instructions(F))
    if (any_of(I.operands(), namesBlock))
      return true;
  return any_of(*F, [](BasicBlock &Block) { return Block.hasAddressTaken(); });
}

// The verifier's complaints, to be freed by LLVMDisposeMessage, or null.
char *insitu_verify_function(Function *F) {
  std::string Text;
  raw_string_ostream Stream(Text);
  return verifyFunction(*F, &Stream) ? strdup(Text.c_str()) : nullptr;
}

void insitu_move_before(Instruction *I, Instruction *Position) {
  I->moveBefore(Position->getIterator());
}

// Takes an instruction out of its program. It is not freed but moved to a module that lives as long as the
// context, so that a handle on it stays valid.
void insitu_retire(Instruction *I) {
  static std::mutex Lock;
  static auto &Stores = *new std::map<LLVMContext *, WeakVH>;
  LLVMContext &Context = I->getContext();
  std::unique_lock Held(Lock);
  WeakVH &Store = Stores[&Context];
  Held.unlock();
  if (!Store) {
    auto *Owner = new Module("insitu.erased", Context);
    Owner->setDataLayout(I->getDataLayout());
    auto *Type = FunctionType::get(Type::getVoidTy(Context), false);
    Store = BasicBlock::Create(Context, "", Function::Create(Type, GlobalValue::InternalLinkage, "", Owner));
  }
  auto *Block = cast<BasicBlock>(Store);
  if (!I->getType()->isVoidTy())
    I->replaceAllUsesWith(PoisonValue::get(I->getType()));
  for (Use &Operand : I->operands())
    if (Operand.get())
      Operand.set(isa<BasicBlock>(Operand) ? static_cast<Value *>(Block) : PoisonValue::get(Operand->getType()));
  I->dropUnknownNonDebugMetadata();
  I->setMetadata(LLVMContext::MD_DIAssignID, nullptr);
  if (I->hasName())
    I->setName("");
  I->removeFromParent();
  I->insertInto(Block, Block->end());
}

// No remark is as hot as the highest threshold. Gives what `insitu_restore_remarks` needs.
uint64_t insitu_silence_remarks(Function *F) {
  uint64_t Threshold = F->getContext().getDiagnosticsHotnessThreshold();
  F->getContext().setDiagnosticsHotnessThreshold(UINT64_MAX);
  return Threshold;
}

// The highest threshold is also how LLVM answers when the profile is to set it.
void insitu_restore_remarks(Function *F, uint64_t Threshold) {
  F->getContext().setDiagnosticsHotnessThreshold(Threshold == UINT64_MAX ? std::nullopt : std::optional(Threshold));
}

void insitu_drop_debug_values(Function *F) {
  for (Instruction &I : instructions(F))
    for (DbgVariableRecord &Record : make_early_inc_range(filterDbgVars(I.getDbgRecordRange())))
      if (!Record.isDbgDeclare())
        Record.eraseFromParent();
}

void insitu_drop_poison_flags(Instruction *I) { I->dropPoisonGeneratingAnnotations(); }

bool insitu_is_well_defined(Value *V) { return isGuaranteedNotToBeUndefOrPoison(V); }

// An empty assembly statement that returns `V` in a register of the class `Constraints` names.
Value *insitu_pin(IRBuilder<> *Builder, Value *V, const char *Constraints) {
  auto *Signature = FunctionType::get(V->getType(), V->getType(), false);
  CallInst *Call = Builder->CreateCall(InlineAsm::get(Signature, "", Constraints, true), V);
  Call->setDoesNotThrow();
  return Call;
}

bool insitu_remarks_wanted(Function *F) {
  LLVMContext &Context = F->getContext();
  return Context.getLLVMRemarkStreamer() || Context.getDiagHandlerPtr()->isAnyRemarkEnabled("insitu");
}

// `Kind` is a `Severity` of diagnostic.rs. `At` may be null, or an instruction of a copy of `F`.
void insitu_diagnose(int Kind, Function *F, Instruction *At, const char *Name, const char *Message) {
  DiagnosticLocation Where = At && At->getDebugLoc() ? DiagnosticLocation(At->getDebugLoc())
                                                     : DiagnosticLocation(F->getSubprogram());
  LLVMContext &Context = F->getContext();
  if (Kind >= 2) {
    Twine Text(Message);
    Context.diagnose(DiagnosticInfoUnsupported(*F, Text, Where, Kind == 2 ? DS_Warning : DS_Error));
  } else if (F->empty()) {
    return;
  } else if (Kind == 0) {
    Context.diagnose(OptimizationRemark("insitu", Name, Where, &F->front()) << Message);
  } else {
    Context.diagnose(OptimizationRemarkMissed("insitu", Name, Where, &F->front()) << Message);
  }
}

// Puts a new variable where an old one is: in its section, or in that of `#pragma clang section`.
void insitu_place_like(GlobalVariable *New, GlobalVariable *Old) {
  New->setSection(Old->getSection());
  New->setAttributes(Old->getAttributes());
}

bool insitu_is_placed(GlobalObject *Object) {
  auto *Variable = dyn_cast<GlobalVariable>(Object);
  return Object->hasSection() || (Variable && Variable->hasImplicitSection());
}

char *insitu_demangle(const char *Name) { return strdup(demangle(Name).c_str()); }

void insitu_module_error(Module *M, const char *Message) { M->getContext().emitError(Message); }
}
