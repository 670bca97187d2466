// A machine function while Rust looks at it and edits it (src/machine/session.rs).
#pragma once

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/MachineFunction.h"
#include "llvm/CodeGen/MachineRegisterInfo.h"
#include "llvm/CodeGen/TargetInstrInfo.h"
#include "llvm/CodeGen/TargetPassConfig.h"
#include "llvm/CodeGen/TargetSubtargetInfo.h"

struct Session {
  llvm::MachineFunction &MF;
  llvm::MachineRegisterInfo &MRI = MF.getRegInfo();
  const llvm::TargetInstrInfo &TII = *MF.getSubtarget().getInstrInfo();
  const llvm::TargetRegisterInfo &TRI = *MF.getSubtarget().getRegisterInfo();
  std::optional<llvm::BatchAAResults> Aliases = std::nullopt;
  // The instructions by the numbers that Rust knows them by.
  std::vector<llvm::MachineInstr *> Instructions = {};
  // The answer to the last query.
  std::vector<uint32_t> Words = {};
  // The paths of the objects in the last description of accesses.
  std::vector<std::string> Paths = {};
  bool Changed = false;
};

// Adds insitu's machine passes. `Probe` collects the figures of a trial and is null otherwise.
void insertHooks(llvm::TargetMachine &TM, llvm::TargetPassConfig &Config, void *Probe);
llvm::Pass *createFinalHook(void *Probe);
