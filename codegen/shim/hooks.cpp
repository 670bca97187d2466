// The machine passes that hand a function to Rust, and the gate that skips LLVM's passes for one function.
// They preserve every analysis, so a function without insitu's attributes compiles as if they were absent.

#include "machine.h"
#include "llvm/Analysis/BasicAliasAnalysis.h"
#include "llvm/CodeGen/LiveIntervals.h"
#include "llvm/CodeGen/MachineFunctionPass.h"
#include "llvm/CodeGen/Passes.h"
#include "llvm/IR/OptBisect.h"
#include "llvm/InitializePasses.h"
#include "llvm/PassInfo.h"
#include "llvm/Target/RegisterTargetPassConfigCallback.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;

// The `Stage` of src/machine/step.rs.
enum Stage { Selected, Ssa, Ordered, Coalesced, Spilled, Allocated, Expanded, Scheduled, Final };

extern "C" void insitu_machine_stage(Stage, Session *, const Function *, const char *Triple, void *Probe);
extern "C" void insitu_ir_stage(const Function *);

namespace {

// In force for some passes on one function, all of which one thread runs.
thread_local struct Gate : OptPassGate {
  OptPassGate *Previous = nullptr;
  std::vector<std::string> Skipped;

  bool isEnabled() const override { return true; }
  bool shouldRunPass(StringRef Pass, StringRef Unit) const override {
    return !is_contained(Skipped, Pass) && (!Previous->isEnabled() || Previous->shouldRunPass(Pass, Unit));
  }
} TheGate;

void skip(LLVMContext &Context, const char *Pass) {
  if (!TheGate.Previous) {
    TheGate.Previous = &Context.getOptPassGate();
    Context.setOptPassGate(TheGate);
  }
  TheGate.Skipped.push_back(Pass);
}

void skipNothing(LLVMContext &Context) {
  if (TheGate.Previous)
    Context.setOptPassGate(*std::exchange(TheGate.Previous, nullptr));
  TheGate.Skipped.clear();
}

// Stands on either side of the back end's passes on IR, from strength reduction to constant hoisting.
template <bool Before> struct IrHook : FunctionPass {
  static inline char ID = 0;

  IrHook() : FunctionPass(ID) {}
  StringRef getPassName() const override { return "insitu"; }
  void getAnalysisUsage(AnalysisUsage &Usage) const override { Usage.setPreservesAll(); }

  bool runOnFunction(Function &F) override {
    skipNothing(F.getContext());
    if (Before && F.hasFnAttribute("insitu-plan"))
      insitu_ir_stage(&F);
    return false;
  }
};

// Edits redefine registers freely; this gives each connected piece a register of its own.
void recomputeLiveness(MachineFunction &MF, LiveIntervals &LIS) {
  MachineRegisterInfo &MRI = MF.getRegInfo();
  LIS.getSlotIndexes()->reanalyze(MF);
  LIS.reanalyze(MF);
  for (unsigned Index = 0, Count = MRI.getNumVirtRegs(); Index != Count; ++Index) {
    Register Reg = Register::index2VirtReg(Index);
    SmallVector<LiveInterval *> Pieces;
    if (!MRI.reg_nodbg_empty(Reg))
      LIS.splitSeparateComponents(LIS.getInterval(Reg), Pieces);
  }
}

template <Stage At> struct Hook : MachineFunctionPass {
  static inline char ID = 0;
  void *Probe;

  explicit Hook(void *Probe) : MachineFunctionPass(ID), Probe(Probe) {}
  StringRef getPassName() const override { return "insitu"; }

  void getAnalysisUsage(AnalysisUsage &Usage) const override {
    if (At == Ssa || At == Coalesced)
      Usage.addRequired<AAResultsWrapperPass>();
    if (At == Coalesced)
      Usage.addRequired<LiveIntervalsWrapperPass>();
    Usage.setPreservesAll();
    MachineFunctionPass::getAnalysisUsage(Usage);
  }

  bool runOnMachineFunction(MachineFunction &MF) override {
    const Function &F = MF.getFunction();
    // The hook after constant hoisting is missing where that pass is.
    if (At == Selected || At == Scheduled)
      skipNothing(F.getContext());
    if (!Probe && !F.hasFnAttribute("insitu-plan") && !F.hasFnAttribute("insitu-no-spill"))
      return false;
    Session S{MF};
    if (At == Ssa || At == Coalesced)
      S.Aliases.emplace(getAnalysis<AAResultsWrapperPass>().getAAResults());
    const char *Triple = MF.getTarget().getTargetTriple().str().c_str();
    insitu_machine_stage(At, &S, &F, Triple, Probe);
    if (At == Ssa)
      insitu_machine_stage(Ordered, &S, &F, Triple, Probe);
    if (At == Coalesced) {
      if (S.Changed)
        recomputeLiveness(MF, getAnalysis<LiveIntervalsWrapperPass>().getLIS());
      insitu_machine_stage(Spilled, &S, &F, Triple, Probe);
    }
    return S.Changed;
  }
};

RegisterTargetPassConfigCallback Registration([](TargetMachine &TM, PassManagerBase &,
                                                 TargetPassConfig *Config) {
  insertHooks(TM, *Config, nullptr);
});

} // namespace

void insertHooks(TargetMachine &TM, TargetPassConfig &Config, void *Probe) {
  // These back ends repeat or drop the passes that the hooks follow.
  const Triple &Target = TM.getTargetTriple();
  if (Target.isGPU() || Target.isWasm() || Target.isSPIROrSPIRV() || Target.isDXIL())
    return;
  initializeConstantHoistingLegacyPassPass(*PassRegistry::getPassRegistry());
  if (const PassInfo *Hoisting = Pass::lookupPassInfo(StringRef("consthoist"))) {
    Config.insertPass(&BasicAAWrapperPass::ID, new IrHook<true>());
    Config.insertPass(Hoisting->getTypeInfo(), new IrHook<false>());
  }
  Config.insertPass(&FinalizeISelID, new Hook<Selected>(Probe));
  if (Config.getOptimizeRegAlloc()) {
    Config.insertPass(&DetectDeadLanesID, new Hook<Ssa>(Probe));
    Config.insertPass(&MachineSchedulerID, new Hook<Coalesced>(Probe));
  }
  Config.insertPass(&FixupStatepointCallerSavedID, new Hook<Allocated>(Probe));
  Config.insertPass(&ExpandPostRAPseudosID, new Hook<Expanded>(Probe));
  Config.insertPass(&FEntryInserterID, new Hook<Scheduled>(Probe));
}

Pass *createFinalHook(void *Probe) { return new Hook<Final>(Probe); }

extern "C" void insitu_skip_pass(Session *S, const char *Pass) { skip(S->MF.getFunction().getContext(), Pass); }
extern "C" void insitu_skip_ir_pass(Function *F, const char *Pass) { skip(F->getContext(), Pass); }
