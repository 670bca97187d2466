// The edits of instructions and of control flow that LLVM's C API lacks.

#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InlineAsm.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/IR/Module.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Local.h"
#include "llvm/Transforms/Utils/SSAUpdater.h"
#include <map>
#include <mutex>

using namespace llvm;

extern "C" {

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

void insitu_drop_poison_flags(Instruction *I) { I->dropPoisonGeneratingAnnotations(); }

// An empty assembly statement that returns `V` in a register of the class `Constraints` names.
Value *insitu_pin(IRBuilder<> *Builder, Value *V, const char *Constraints) {
  auto *Signature = FunctionType::get(V->getType(), V->getType(), false);
  CallInst *Call = Builder->CreateCall(InlineAsm::get(Signature, "", Constraints, true), V);
  Call->setDoesNotThrow();
  return Call;
}

// Deletes the instructions that nothing uses, and then their operands likewise, keeping what it can of
// their debug values.
void insitu_sweep(Function *F) {
  SmallVector<WeakTrackingVH, 64> Dead;
  for (BasicBlock &Block : *F)
    for (Instruction &I : Block)
      if (isInstructionTriviallyDead(&I))
        Dead.emplace_back(&I);
  RecursivelyDeleteTriviallyDeadInstructions(Dead);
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

BasicBlock *insitu_split_block(Instruction *At) { return At->getParent()->splitBasicBlock(At); }

void insitu_add_definition(Instruction *Old, BasicBlock *Where, Value *New) {
  SSAUpdater Updater;
  Updater.Initialize(Old->getType(), "");
  Updater.AddAvailableValue(Old->getParent(), Old);
  Updater.AddAvailableValue(Where, New);
  SmallVector<Use *> Uses(make_pointer_range(Old->uses()));
  for (Use *U : Uses) {
    auto *User = cast<Instruction>(U->getUser());
    if (isa<PHINode>(User) || User->getParent() != Old->getParent())
      Updater.RewriteUse(*U);
  }
  Updater.UpdateDebugValues(Old);
}

void insitu_remove_unreachable(Function *F) { EliminateUnreachableBlocks(*F); }

void insitu_set_branch_weights(Instruction *Branch, const uint32_t *Weights, size_t Count) {
  Branch->setMetadata(LLVMContext::MD_prof,
                      MDBuilder(Branch->getContext()).createBranchWeights(ArrayRef(Weights, Count)));
}

void insitu_declare_pure(CallBase *Call) {
  Call->setDoesNotAccessMemory();
  Call->setDoesNotThrow();
  Call->addFnAttr(Attribute::WillReturn);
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

void insitu_forget_predecessor(BasicBlock *Block, BasicBlock *Old) { Block->removePredecessor(Old, true); }
}
