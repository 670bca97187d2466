// Whole functions and variables: copying, replacing and deleting them, and where they lie.

#include "llvm/IR/Constants.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/Verifier.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"

using namespace llvm;

namespace {

bool namesBlock(const Value *V) {
  if (isa<ConstantExpr, ConstantAggregate>(V))
    return any_of(cast<User>(V)->operands(), namesBlock);
  return isa<BlockAddress>(V);
}

} // namespace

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

// Gives `To` the quoted attributes of `From`, such as its target features, and those of its frame.
void insitu_copy_environment(Function *To, Function *From) {
  for (Attribute A : From->getAttributes().getFnAttrs())
    if (A.isStringAttribute() || A.hasAttribute(Attribute::UWTable) || A.hasAttribute(Attribute::NoRedZone) ||
        A.hasAttribute(Attribute::NullPointerIsValid) || A.hasAttribute(Attribute::MustProgress))
      To->addFnAttr(A);
}

void insitu_move_body(Function *To, Function *From) { To->splice(To->end(), From); }

void insitu_drop_body(Function *F) { F->deleteBody(); }

bool insitu_is_interposable(GlobalValue *Global) { return Global->isInterposable(); }

bool insitu_is_unused(Constant *C) {
  C->removeDeadConstantUsers();
  return C->use_empty();
}

void insitu_erase_used_global(GlobalVariable *Global) {
  removeFromUsedLists(*Global->getParent(), [&](Constant *Used) { return Used == Global; });
  Global->removeDeadConstantUsers();
  if (Global->use_empty())
    Global->eraseFromParent();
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
}
