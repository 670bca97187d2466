// The edits that Rust makes to a machine function, by instruction and virtual register number.
// src/machine/session.rs checks every number before it gets here.

#include "machine.h"
#include "llvm/CodeGen/MachineInstrBuilder.h"
#include "llvm/CodeGen/TargetFrameLowering.h"

using namespace llvm;

namespace {

Register reg(uint32_t Index) { return Register::index2VirtReg(Index); }

MachineInstr &edited(Session *S, uint32_t Index) {
  S->Changed = true;
  return *S->Instructions[Index];
}

MachineBasicBlock::iterator beside(MachineInstr &MI, bool After) {
  return std::next(MachineBasicBlock::iterator(MI), After);
}

// A register's class may have grown past what the target's spill instruction takes, as on Helium.
void constrainTo(Session *S, Register Reg, const MachineInstr &MI) {
  const TargetRegisterClass *Class = S->MRI.getRegClass(Reg);
  if (const TargetRegisterClass *Narrow = MI.getRegClassConstraintEffectForVReg(Reg, Class, &S->TII, &S->TRI))
    S->MRI.setRegClass(Reg, Narrow);
}

void replace(Session *S, uint32_t Index, MachineInstr *New) {
  MachineInstr *Old = std::exchange(S->Instructions[Index], New);
  if (Old->getOperand(0).isReg() && Old->getOperand(0).isDef() && New->getOperand(0).isReg() &&
      New->getOperand(0).isDef())
    S->MF.substituteDebugValuesForInst(*Old, *New, 1);
  Old->eraseFromParent();
}

// Builds a load or store of `Reg` on the address of `Model`, a store whose operand `Data` is left out.
void transferLike(Session *S, const MachineInstr &Model, unsigned Data, unsigned Opcode, Register Reg, MachineInstr &At) {
  bool IsStore = Opcode == Model.getOpcode();
  MachineInstrBuilder New = BuildMI(*At.getParent(), beside(At, IsStore), At.getDebugLoc(), S->TII.get(Opcode));
  if (!IsStore)
    New.addDef(Reg);
  for (const MachineOperand &MO : Model.explicit_operands())
    if (MO.getOperandNo() != Data)
      New.add(MO);
    else if (IsStore)
      New.addReg(Reg);
  // The value has another type than the source's, so the access gets no type for alias analysis.
  for (const MachineMemOperand *Old : Model.memoperands())
    New.addMemOperand(S->MF.getMachineMemOperand(Old->getPointerInfo(),
                                                 IsStore ? MachineMemOperand::MOStore : MachineMemOperand::MOLoad,
                                                 Old->getSize(), Old->getBaseAlign()));
  for (MachineOperand &MO : New->all_uses())
    if (MO.getReg().isVirtual())
      S->MRI.clearKillFlags(MO.getReg());
  constrainTo(S, Reg, *New);
}

} // namespace

extern "C" {

uint32_t insitu_new_register(Session *S, uint32_t Class) {
  return S->MRI.createVirtualRegister(S->TRI.getRegClass(Class)).virtRegIndex();
}

// Narrows a register's class so that it lies within `Class`, if the two overlap.
bool insitu_constrain(Session *S, uint32_t Reg, uint32_t Class) {
  S->Changed = true;
  return S->MRI.constrainRegClass(reg(Reg), S->TRI.getRegClass(Class));
}

uint32_t insitu_duplicate(Session *S, uint32_t Original, uint32_t Before) {
  MachineInstr &Position = edited(S, Before);
  MachineInstr &Copy = S->TII.duplicate(*Position.getParent(), Position, edited(S, Original));
  Copy.setDebugLoc(Position.getDebugLoc());
  for (MachineOperand &MO : Copy.all_uses())
    if (MO.getReg().isVirtual())
      S->MRI.clearKillFlags(MO.getReg());
  S->Instructions.push_back(&Copy);
  return S->Instructions.size() - 1;
}

void insitu_rename(Session *S, uint32_t Index, uint32_t From, uint32_t To) {
  for (MachineOperand &MO : edited(S, Index).operands())
    if (MO.isReg() && MO.getReg() == reg(From))
      MO.setReg(reg(To));
  S->MRI.clearKillFlags(reg(From));
  S->MRI.clearKillFlags(reg(To));
}

bool insitu_is_read(Session *S, uint32_t Reg) { return !S->MRI.use_nodbg_empty(reg(Reg)); }

void insitu_erase(Session *S, uint32_t Index) {
  MachineInstr &MI = edited(S, Index);
  for (MachineOperand &MO : MI.all_defs())
    if (MO.getReg().isVirtual() && S->MRI.hasOneDef(MO.getReg()))
      S->MRI.markUsesInDebugValueAsUndef(MO.getReg());
  MI.eraseFromParent();
  S->Instructions[Index] = nullptr;
}

// Merges the load that defines `Reg` into `User`, if that is its only use and the target can.
bool insitu_fold_load(Session *S, uint32_t User, uint32_t Reg) {
  Register Loaded = reg(Reg);
  MachineInstr *Load = S->MRI.getVRegDef(Loaded);
  // A call has records of its own, for debuggers and for control-flow checks.
  if (S->Instructions[User]->isCall() || S->Instructions[User]->hasUnmodeledSideEffects())
    return false;
  if (!Load || !Load->canFoldAsLoad() || !Load->mayLoad() || !S->MRI.hasOneNonDBGUse(Loaded))
    return false;
  MachineInstr *Folded = S->TII.optimizeLoadInstr(edited(S, User), &S->MRI, Loaded, Load);
  if (Folded)
    replace(S, User, Folded);
  return Folded;
}

// With `Early`, the allocator takes this register before those without.
void insitu_suggest(Session *S, uint32_t Reg, uint32_t Physical, bool Early) {
  // The allocator drops a plain hint in favour of copies, but keeps those that follow a target's own.
  constexpr unsigned NoTargetsHint = 1 << 16;
  if (S->MRI.getRegAllocationHint(reg(Reg)).first)
    return;
  S->MRI.setRegAllocationHint(reg(Reg), NoTargetsHint, Early ? Physical : 0);
  S->MRI.addRegAllocationHint(reg(Reg), Physical);
}

int insitu_new_slot(Session *S, uint32_t Class) {
  const TargetRegisterClass &Kind = *S->TRI.getRegClass(Class);
  Align Alignment = S->TRI.getSpillAlign(Kind);
  if (!S->TRI.canRealignStack(S->MF))
    Alignment = std::min(Alignment, S->MF.getSubtarget().getFrameLowering()->getStackAlign());
  return S->MF.getFrameInfo().CreateSpillStackObject(S->TRI.getSpillSize(Kind), Alignment);
}

void insitu_store(Session *S, uint32_t Reg, int Slot, uint32_t After) {
  MachineInstr &MI = edited(S, After);
  S->TII.storeRegToStackSlot(*MI.getParent(), beside(MI, true), reg(Reg), false, Slot,
                             S->MRI.getRegClass(reg(Reg)), Register());
  constrainTo(S, reg(Reg), *beside(MI, true));
}

void insitu_load(Session *S, uint32_t Reg, int Slot, uint32_t Before) {
  MachineInstr &MI = edited(S, Before);
  S->TII.loadRegFromStackSlot(*MI.getParent(), MI, reg(Reg), Slot, S->MRI.getRegClass(reg(Reg)),
                              Register());
  constrainTo(S, reg(Reg), *MI.getPrevNode());
}

void insitu_store_like(Session *S, uint32_t Model, uint32_t Data, uint32_t Reg, uint32_t After) {
  const MachineInstr &Store = *S->Instructions[Model];
  transferLike(S, Store, Data, Store.getOpcode(), reg(Reg), edited(S, After));
}

void insitu_load_like(Session *S, uint32_t Model, uint32_t Data, uint32_t Opcode, uint32_t Reg, uint32_t Before) {
  transferLike(S, *S->Instructions[Model], Data, Opcode, reg(Reg), edited(S, Before));
}

// `To` and `From` are numbered as LLVM does, and may be physical.
void insitu_copy(Session *S, uint32_t To, uint32_t From, uint32_t Index, bool After) {
  MachineInstr &MI = edited(S, Index);
  BuildMI(*MI.getParent(), beside(MI, After), MI.getDebugLoc(), S->TII.get(TargetOpcode::COPY), To).addReg(From);
}

// Lists a physical register as live into every block from which a read of it can be reached before a write.
void insitu_mark_live_ins(Session *S, uint32_t Physical) {
  SmallVector<MachineBasicBlock *> Pending;
  SmallPtrSet<MachineBasicBlock *, 16> Writing;
  for (MachineBasicBlock &MBB : S->MF)
    for (MachineInstr &MI : MBB) {
      if (!MI.isDebugInstr() && MI.readsRegister(Physical, &S->TRI) && !Writing.contains(&MBB))
        Pending.push_back(&MBB);
      if (MI.modifiesRegister(Physical, &S->TRI))
        Writing.insert(&MBB);
    }
  while (!Pending.empty()) {
    MachineBasicBlock *MBB = Pending.pop_back_val();
    if (MBB->isLiveIn(Physical))
      continue;
    MBB->addLiveIn(Physical);
    copy_if(MBB->predecessors(), std::back_inserter(Pending), [&](auto *From) { return !Writing.contains(From); });
  }
}

// Makes an instruction access `Slot` wherever it accessed `Reg`, if the target can.
bool insitu_fold_slot(Session *S, uint32_t Index, uint32_t Reg, int Slot) {
  MachineInstr &MI = edited(S, Index);
  SmallVector<unsigned> Operands;
  for (MachineOperand &MO : MI.operands()) {
    if (!MO.isReg() || MO.getReg() != reg(Reg))
      continue;
    if (MO.isImplicit() || MO.getSubReg() || (MO.isUse() && MO.isUndef()))
      return false;
    if (!MI.isRegTiedToDefOperand(MO.getOperandNo()))
      Operands.push_back(MO.getOperandNo());
  }
  if (Operands.size() != 1 || MI.isCall() || MI.isInlineAsm() || MI.hasUnmodeledSideEffects())
    return false;
  MachineInstr *Folded = S->TII.foldMemoryOperand(MI, Operands, Slot);
  if (Folded)
    replace(S, Index, Folded);
  return Folded;
}

bool insitu_machine_is_valid(Session *S) { return S->MF.verify(nullptr, nullptr, &nulls(), false); }
}
