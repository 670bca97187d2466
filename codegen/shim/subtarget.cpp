// What the subtarget of one function has and can do.

#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/MachineFunction.h"
#include "llvm/CodeGen/MachineModuleInfo.h"
#include "llvm/CodeGen/TargetLowering.h"
#include "llvm/CodeGen/TargetSchedule.h"
#include "llvm/CodeGen/TargetSubtargetInfo.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;

namespace {

// The question that instruction selection asks of `llvm.fmuladd`.
bool fuses(MachineFunction &MF, EVT Type) {
  const TargetLowering &Lowering = *MF.getSubtarget().getTargetLowering();
  return MF.getTarget().Options.AllowFPOpFusion != FPOpFusion::Strict && Lowering.isFMAFasterThanFMulAndFAdd(MF, Type);
}

uint32_t allocatable(MachineFunction &MF, MVT Type) {
  const TargetLowering &Lowering = *MF.getSubtarget().getTargetLowering();
  if (!Lowering.isTypeLegal(Type))
    return 0;
  return MF.getSubtarget().getRegisterInfo()->getAllocatableSet(MF, Lowering.getRegClassFor(Type)).count();
}

} // namespace

extern "C" {

bool insitu_fuses_multiply_add(TargetMachine *TM, Function *F, Type *Ty) {
  MachineModuleInfo Info(TM);
  return fuses(Info.getOrCreateMachineFunction(*F), EVT::getEVT(Ty));
}

// Fills the words that src/subtarget.rs reads. Gives the core's name and its features, each followed by a space, to be
// freed by LLVMDisposeMessage.
char *insitu_describe_subtarget(TargetMachine *TM, Function *F, uint32_t *Words) {
  Words[0] = F->getDataLayout().getPointerSizeInBits();
  const TargetSubtargetInfo *Subtarget = TM->getSubtargetImpl(*F);
  const Triple &Target = TM->getTargetTriple();
  // These back ends allocate no registers of their own, or do so without the passes that insitu follows.
  if (!Subtarget || !Subtarget->getTargetLowering() || Target.isGPU() || Target.isWasm() || Target.isSPIROrSPIRV() ||
      Target.isDXIL())
    return nullptr;
  const TargetLowering &Lowering = *Subtarget->getTargetLowering();
  MachineModuleInfo Info(TM);
  MachineFunction &MF = Info.getOrCreateMachineFunction(*F);
  // Until this is known, some targets set a frame pointer aside.
  MF.getFrameInfo().setMaxCallFrameSize(0);
  Words[1] = allocatable(MF, MVT::getIntegerVT(Words[0]));
  Words[2] = allocatable(MF, MVT::f32);
  for (unsigned Lanes = 4; Lanes <= 16; Lanes *= 2)
    if (Lowering.isTypeLegal(MVT::getVectorVT(MVT::f32, Lanes)))
      Words[3] = 32 * Lanes;
  Words[4] = TM->getTargetTransformInfo(*F).getRegisterBitWidth(TargetTransformInfo::RGK_FixedWidthVector).getFixedValue();
  TargetSchedModel Model;
  Model.init(Subtarget);
  Words[5] = Model.hasInstrSchedModelOrItineraries();
  Words[6] = Model.getIssueWidth();
  Words[7] = Model.getMicroOpBufferSize();
  Words[8] = Words[2] && fuses(MF, MVT::f32);
  Words[9] = Words[2] && fuses(MF, MVT::f64);
  std::string Text = Subtarget->getCPU().str() + " ";
  for (const SubtargetFeatureKV &Feature : Subtarget->getAllProcessorFeatures())
    if (Subtarget->hasFeature(Feature.Value))
      Text.append(Feature.Key).push_back(' ');
  return strdup(Text.c_str());
}
}
