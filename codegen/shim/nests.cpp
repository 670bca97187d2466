// What replacing a part of a function's control flow needs beyond LLVM's C API, and what the subtarget of one
// function can do.

#include "llvm/CodeGen/MachineFunction.h"
#include "llvm/CodeGen/MachineModuleInfo.h"
#include "llvm/CodeGen/TargetLowering.h"
#include "llvm/CodeGen/TargetSubtargetInfo.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/DebugProgramInstruction.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Target/TargetMachine.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/SSAUpdater.h"

using namespace llvm;

extern "C" {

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

// Marks as optimised out, in front of `At`, each variable that gets a value in one of `Blocks`.
void insitu_forget_variables(Instruction *At, BasicBlock **Blocks, size_t Count) {
  SmallDenseSet<DebugVariable> Seen;
  for (BasicBlock *Block : ArrayRef(Blocks, Count))
    for (Instruction &I : *Block)
      for (DbgVariableRecord &Record : filterDbgVars(I.getDbgRecordRange()))
        if (Record.isDbgValue() && Seen.insert(DebugVariable(&Record)).second) {
          DbgVariableRecord *Copy = Record.clone();
          Copy->setKillLocation();
          At->getParent()->insertDbgRecordBefore(Copy, At->getIterator());
        }
}

bool insitu_has_feature(TargetMachine *TM, Function *F, const char *Name) {
  const TargetSubtargetInfo *Subtarget = TM->getSubtargetImpl(*F);
  return Subtarget && any_of(Subtarget->getAllProcessorFeatures(), [&](const SubtargetFeatureKV &Feature) {
           return StringRef(Feature.Key) == Name && Subtarget->hasFeature(Feature.Value);
         });
}

// The question that instruction selection asks of `llvm.fmuladd`.
bool insitu_fuses_multiply_add(TargetMachine *TM, Function *F, Type *Ty) {
  MachineModuleInfo Info(TM);
  MachineFunction &MF = Info.getOrCreateMachineFunction(*F);
  return TM->Options.AllowFPOpFusion != FPOpFusion::Strict &&
         MF.getSubtarget().getTargetLowering()->isFMAFasterThanFMulAndFAdd(MF, EVT::getEVT(Ty));
}
}
