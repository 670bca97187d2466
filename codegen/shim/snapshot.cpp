// Describes a machine function as a stream of words, which src/machine/snapshot.rs reads.

#include "evolution.h"
#include "machine.h"
#include "llvm/CodeGen/MachineBlockFrequencyInfo.h"
#include "llvm/CodeGen/MachineBranchProbabilityInfo.h"
#include "llvm/CodeGen/MachineConstantPool.h"
#include "llvm/CodeGen/MachineDominators.h"
#include "llvm/CodeGen/MachineLoopInfo.h"
#include "llvm/CodeGen/PseudoSourceValue.h"
#include "llvm/CodeGen/RegisterClassInfo.h"
#include "llvm/CodeGen/TargetFrameLowering.h"
#include "llvm/CodeGen/TargetLowering.h"
#include "llvm/CodeGen/TargetSchedule.h"

using namespace llvm;

namespace {

constexpr uint32_t None = ~0u;

uint32_t bits(std::initializer_list<bool> Facts) {
  uint32_t Word = 0, Bit = 0;
  for (bool Fact : Facts)
    Word |= uint32_t(Fact) << Bit++;
  return Word;
}

struct Writer {
  Session &S;
  TargetSchedModel Model = {};
  DenseMap<const MachineBasicBlock *, uint32_t> Numbers{0};
  // The last definition in this block of each virtual register and register unit.
  DenseMap<uint32_t, const MachineOperand *> Producers{0};

  void put(std::initializer_list<uint32_t> Words) { S.Words.insert(S.Words.end(), Words); }

  // A list is its length followed by its items; `Items` writes them and counts.
  void list(function_ref<void(uint32_t &)> Items) {
    size_t At = S.Words.size();
    uint32_t Count = 0;
    put({0});
    Items(Count);
    S.Words[At] = Count;
  }

  void units(MCRegister Reg, uint32_t &Count) {
    for (MCRegUnit Unit : S.TRI.regunits(Reg))
      put({uint32_t(Unit)}), ++Count;
  }

  uint32_t spillSlot(const MachineInstr &MI) {
    for (const MachineMemOperand *Access : MI.memoperands())
      if (auto *Slot = dyn_cast_or_null<FixedStackPseudoSourceValue>(Access->getPseudoValue()))
        if (S.MF.getFrameInfo().isSpillSlotObjectIndex(Slot->getFrameIndex()))
          return Slot->getFrameIndex() - S.MF.getFrameInfo().getObjectIndexBegin();
    return None;
  }

  void operand(const MachineOperand &MO, uint32_t Number, uint32_t Key) {
    const MachineInstr &MI = *MO.getParent();
    Register Reg = MO.getReg();
    const MachineOperand *Producer = MO.readsReg() ? Producers.lookup(Key) : nullptr;
    uint32_t Latency = !Producer || MO.isDef()
                           ? None
                           : Model.computeOperandLatency(Producer->getParent(), Producer->getOperandNo(),
                                                         &MI, MO.getOperandNo());
    uint32_t From = MI.isPHI() && MO.isUse() ? Numbers[MI.getOperand(MO.getOperandNo() + 1).getMBB()] : None;
    unsigned Position = MO.getOperandNo();
    const MCOperandInfo *Declared =
        Position < MI.getDesc().getNumOperands() ? &MI.getDesc().operands()[Position] : nullptr;
    const TargetRegisterClass *Class = Declared ? S.TII.getRegClass(MI.getDesc(), Position) : nullptr;
    Register Stack = S.MF.getSubtarget().getTargetLowering()->getStackPointerRegisterToSaveRestore();
    put({Number,
         bits({Reg.isVirtual(), MO.readsReg(), MO.isDef(), Reg.isPhysical() && S.MRI.isReserved(Reg),
               MO.isTied(), MO.isEarlyClobber(), MO.getSubReg() != 0, MO.isImplicit(),
               Declared && Declared->OperandType == MCOI::OPERAND_MEMORY, Declared && Declared->isPredicate(),
               Reg.isPhysical() && Stack && S.TRI.regsOverlap(Reg, Stack)}),
         Latency, From, Position, Class ? Class->getID() : None});
  }

  void operands(const MachineInstr &MI, uint32_t &Count) {
    SmallVector<std::pair<uint32_t, const MachineOperand *>> Defined;
    for (const MachineOperand &MO : MI.operands()) {
      if (!MO.isReg() || !MO.getReg())
        continue;
      auto Emit = [&](uint32_t Number, uint32_t Key) {
        operand(MO, Number, Key), ++Count;
        if (MO.isDef())
          Defined.push_back({Key, &MO});
      };
      if (MO.getReg().isVirtual())
        Emit(MO.getReg().virtRegIndex(), MO.getReg().id());
      else if (!S.TRI.isConstantPhysReg(MO.getReg()) && MO.getReg() != S.TRI.getProgramCounter())
        for (MCRegUnit Unit : S.TRI.regunits(MO.getReg()))
          Emit(uint32_t(Unit), uint32_t(Unit));
    }
    for (auto [Key, MO] : Defined)
      Producers[Key] = MO;
  }

  // LLVM prefers itineraries. A model that has them need not cover every variant of an instruction, and asking
  // for a missing one ends the process.
  const MCSchedClassDesc *schedulingClass(const MachineInstr &MI) {
    if (!Model.hasInstrSchedModel())
      return nullptr;
    bool Varies = Model.getMCSchedModel()->getSchedClassDesc(MI.getDesc().getSchedClass())->isVariant();
    return Varies && Model.hasInstrItineraries() ? nullptr : Model.resolveSchedClass(&MI);
  }

  // LLVM takes Arm's sums of halves and bytes to touch memory, since it does not model the GE flags that they set.
  bool setsGeFlags(const MachineInstr &MI) {
    StringRef Name = S.TII.getName(MI.getOpcode());
    Name.consume_front("t2");
    return MI.mayStore() && (Name.consume_front("S") || Name.consume_front("U")) &&
           is_contained({"ADD8", "ADD16", "SUB8", "SUB16"}, Name);
  }

  bool mayReadGeFlags() {
    auto Reads = [&](const MachineInstr &MI) {
      StringRef Name = S.TII.getName(MI.getOpcode());
      return MI.isInlineAsm() || Name.ends_with("SEL") || Name.contains("MRS");
    };
    if (!ReadsGeFlags)
      ReadsGeFlags = any_of(S.MF, [&](const MachineBasicBlock &MBB) { return any_of(MBB, Reads); });
    return *ReadsGeFlags;
  }

  std::optional<bool> ReadsGeFlags = std::nullopt;

  void instruction(const MachineInstr &MI, bool Skippable) {
    bool SetsGe = setsGeFlags(MI);
    bool Atomic = any_of(MI.memoperands(), [](const MachineMemOperand *Access) { return Access->isAtomic(); });
    bool Effects = MI.hasUnmodeledSideEffects() || MI.isPosition() || MI.isInlineAsm() ||
                   Atomic || MI.hasOrderedMemoryRef() || MI.mayRaiseFPException() || MI.isConvergent() ||
                   MI.isFakeUse() || MI.isNotDuplicable() || S.TII.isFrameInstr(MI) ||
                   MI.getFlag(MachineInstr::FrameSetup) || MI.getFlag(MachineInstr::FrameDestroy) ||
                   any_of(MI.operands(), [](const MachineOperand &MO) { return MO.isRegMask(); }) ||
                   S.TII.isSchedulingBoundary(MI, MI.getParent(), S.MF);
    if (SetsGe)
      Effects = mayReadGeFlags();
    bool Several = MI.isVariadic() && MI.mayLoadOrStore() && !MI.isCall();
    put({bits({MI.isPHI(), MI.isCall(), MI.isTerminator(), Effects, MI.mayLoad() && !SetsGe, MI.mayStore() && !SetsGe,
               MI.isDereferenceableInvariantLoad(), MI.isCopy(), MI.isMetaInstruction(),
               MI.isTransient(), MI.isCommutable(), Skippable,
               MI.getOpcode() == TargetOpcode::LOAD_STACK_GUARD, MI.isBranch(MachineInstr::IgnoreBundle),
               MI.isReturn(MachineInstr::IgnoreBundle), MI.isInlineAsm(),
               MI.getFlag(MachineInstr::FrameSetup) || MI.getFlag(MachineInstr::FrameDestroy)}),
         MI.getOpcode(),
         MI.isTransient() ? 0 : Model.computeInstrLatency(&MI), Model.getNumMicroOps(&MI),
         Several ? MI.getNumExplicitOperands() + 1 - MI.getDesc().getNumOperands() : 0, spillSlot(MI)});
    list([&](uint32_t &Count) { operands(MI, Count); });
    list([&](uint32_t &Count) {
      if (const MCSchedClassDesc *Class = schedulingClass(MI); Class && Class->isValid())
        for (auto &Use : make_range(Model.getWriteProcResBegin(Class), Model.getWriteProcResEnd(Class)))
          put({Use.ProcResourceIdx, uint32_t(Use.ReleaseAtCycle - Use.AcquireAtCycle)}), ++Count;
    });
  }

  void block(MachineBasicBlock &MBB, float Frequency, uint32_t Depth) {
    Producers.clear();
    put({bit_cast<uint32_t>(Frequency), Depth});
    list([&](uint32_t &Count) {
      for (MachineBasicBlock *Next : MBB.successors())
        put({Numbers[Next]}), ++Count;
    });
    list([&](uint32_t &Count) {
      if (S.MRI.tracksLiveness())
        for (auto &Live : MBB.liveins())
          units(Live.PhysReg, Count);
    });
    list([&](uint32_t &Count) {
      // Only a block's last call can lead to its handler.
      const MachineInstr *Throwing = nullptr;
      if (MBB.hasEHPadSuccessor())
        for (MachineInstr &MI : MBB.instrs())
          Throwing = MI.isCall() ? &MI : Throwing;
      bool Skippable = false;
      for (MachineInstr &MI : MBB.instrs()) {
        if (!MI.isDebugInstr() && !MI.isBundle())
          S.Instructions.push_back(&MI), instruction(MI, Skippable), ++Count;
        Skippable |= &MI == Throwing;
      }
    });
  }

  // The deepest object may lie in the red zone, below the stack pointer.
  uint32_t frameBytes() {
    const MachineFrameInfo &Frame = S.MF.getFrameInfo();
    int64_t Bytes = Frame.getStackSize();
    int64_t Start = S.MF.getSubtarget().getFrameLowering()->getOffsetOfLocalArea();
    for (int Index = 0; Index < Frame.getObjectIndexEnd(); ++Index)
      if (!Frame.isDeadObjectIndex(Index))
        Bytes = std::max(Bytes, Start - Frame.getObjectOffset(Index));
    return std::min<int64_t>(Bytes, None);
  }

  uint32_t classFor(MVT Type) {
    const TargetLowering &Lowering = *S.MF.getSubtarget().getTargetLowering();
    return Lowering.isTypeLegal(Type) ? Lowering.getRegClassFor(Type)->getID() : None;
  }

  void function() {
    Model.init(&S.MF.getSubtarget());
    bool Unusual = S.MF.exposesReturnsTwice() || S.MF.hasEHFunclets();
    for (MachineBasicBlock &MBB : S.MF) {
      Numbers.insert({&MBB, Numbers.size()});
      Unusual |= MBB.isInlineAsmBrIndirectTarget() || MBB.isMachineBlockAddressTaken();
      for (MachineInstr &MI : MBB.instrs())
        Unusual |= MI.isBundled() || MI.getOpcode() == TargetOpcode::STATEPOINT;
    }
    put({Unusual, frameBytes(), classFor(MVT::getIntegerVT(S.MF.getDataLayout().getPointerSizeInBits())),
         classFor(MVT::f32), Model.getIssueWidth(), Model.getMicroOpBufferSize(),
         Model.getMCSchedModel()->LoadLatency});
    list([&](uint32_t &Count) {
      for (; Count < Model.getNumProcResourceKinds(); ++Count)
        put({Model.getProcResource(Count)->NumUnits});
    });
    list([&](uint32_t &Count) {
      for (; Count < S.MRI.getNumVirtRegs(); ++Count) {
        const TargetRegisterClass *Class = S.MRI.getRegClassOrNull(Register::index2VirtReg(Count));
        put({Class ? Class->getID() : None});
      }
    });
    MachineDominatorTree Dominators(S.MF);
    MachineLoopInfo Loops(Dominators);
    MachineBranchProbabilityInfo Probabilities;
    MachineBlockFrequencyInfo Frequencies(S.MF, Probabilities, Loops);
    DenseMap<const MachineLoop *, double> Corrections;
    if (S.MRI.getNumVirtRegs() == 0 && !Loops.empty())
      Corrections = countedLoops(Loops, Frequencies, Probabilities);
    list([&](uint32_t &Count) {
      for (MachineBasicBlock &MBB : S.MF) {
        double Frequency = Frequencies.getBlockFreqRelativeToEntryBlock(&MBB);
        for (MachineLoop *Loop = Loops.getLoopFor(&MBB); Loop; Loop = Loop->getParentLoop())
          Frequency *= Corrections.lookup_or(Loop, 1.0);
        block(MBB, Frequency, Loops.getLoopDepth(&MBB)), ++Count;
      }
    });
  }

  // LLVM guesses a loop's frequency even where its trip count is known. This gives the true count as a
  // multiple of the guess, so that a loop and its unrolled form can be compared.
  DenseMap<const MachineLoop *, double> countedLoops(MachineLoopInfo &Loops,
                                                     MachineBlockFrequencyInfo &Frequencies,
                                                     MachineBranchProbabilityInfo &Probabilities) {
    Evolution Sources(S.MF.getFunction());
    DenseMap<const MachineLoop *, double> Corrections;
    for (MachineLoop *Own : Loops.getLoopsInPreorder()) {
      MachineBasicBlock *Header = Own->getHeader();
      Loop *Source = Sources.Loops.getLoopFor(Header->getBasicBlock());
      if (!Source || Source->getLoopDepth() != Own->getLoopDepth())
        continue;
      BlockFrequency Entries(0);
      for (MachineBasicBlock *From : Header->predecessors())
        if (!Own->contains(From))
          Entries += Frequencies.getBlockFreq(From) * Probabilities.getEdgeProbability(From, Header);
      uint64_t Runs = Frequencies.getBlockFreq(Header).getFrequency();
      if (unsigned Trips = Sources.Scalars.getSmallConstantTripCount(Source); Trips && Runs)
        Corrections[Own] = double(Trips) * Entries.getFrequency() / Runs;
    }
    return Corrections;
  }

  void registerClass(const TargetRegisterClass &Class) {
    RegisterClassInfo Info;
    Info.runOnMachineFunction(S.MF);
    bool Scalable = std::any_of(S.TRI.legalclasstypes_begin(Class), S.TRI.legalclasstypes_end(Class),
                                [](MVT Type) { return Type.isScalableVT(); });
    ArrayRef<MCPhysReg> Order = Class.isAllocatable() ? Info.getOrder(&Class) : ArrayRef<MCPhysReg>();
    uint32_t Saved = count_if(Order, [&](MCPhysReg Reg) { return Info.getLastCalleeSavedAlias(Reg).isValid(); });
    put({Scalable ? 0 : S.TRI.getSpillSize(Class), Saved});
    list([&](uint32_t &Count) {
      for (char Letter : StringRef(S.TRI.getRegClassName(&Class)))
        put({uint32_t(Letter)}), ++Count;
    });
    list([&](uint32_t &Count) {
      for (MCPhysReg Reg : Order)
        list([&](uint32_t &Units) { units(Reg, Units); }), ++Count;
    });
    put({uint32_t(Order.size())});
    S.Words.insert(S.Words.end(), Order.begin(), Order.end());
  }
};

} // namespace

extern "C" {

const uint32_t *insitu_snapshot(Session *S, size_t *Length) {
  S->Words.clear();
  S->Instructions.clear();
  Writer{*S}.function();
  *Length = S->Words.size();
  return S->Words.data();
}

const uint32_t *insitu_register_class(Session *S, uint32_t Class, size_t *Length) {
  S->Words.clear();
  Writer{*S}.registerClass(*S->TRI.getRegClass(Class));
  *Length = S->Words.size();
  return S->Words.data();
}

uint32_t insitu_class_named(Session *S, const char *Name) {
  for (const TargetRegisterClass *Class : S->TRI.regclasses())
    if (StringRef(S->TRI.getRegClassName(Class)) == Name)
      return Class->getID();
  return None;
}

// With the constants among the code. The target may give `None` for an instruction whose size it does not know.
uint32_t insitu_code_bytes(Session *S) {
  uint64_t Bytes = 0;
  for (MachineBasicBlock &MBB : S->MF)
    for (MachineInstr &MI : MBB)
      Bytes += S->TII.getInstSizeInBytes(MI);
  return std::min<uint64_t>(Bytes, None);
}

uint32_t insitu_slot_bytes(Session *S) {
  const MachineFrameInfo &Frame = S->MF.getFrameInfo();
  auto IsSaved = [&](int Index) {
    return any_of(Frame.getCalleeSavedInfo(), [&](auto &It) { return !It.isSpilledToReg() && It.getFrameIdx() == Index; });
  };
  uint64_t Bytes = 0;
  for (int Index = 0; Index < Frame.getObjectIndexEnd(); ++Index)
    if (!Frame.isDeadObjectIndex(Index) && Frame.isSpillSlotObjectIndex(Index) && !IsSaved(Index))
      Bytes += Frame.getObjectSize(Index);
  return std::min<uint64_t>(Bytes, None);
}

uint64_t insitu_stack_bytes(Session *S) {
  return S->MF.getFrameInfo().getStackSize() + S->MF.getFrameInfo().getUnsafeStackSize();
}

bool insitu_has_constant_pool(Session *S) { return !S->MF.getConstantPool()->isEmpty(); }

const char *insitu_unit_name(Session *S, uint32_t Unit) {
  for (auto &Live : S->MF.front().liveins())
    if (is_contained(S->TRI.regunits(Live.PhysReg), MCRegUnit(Unit)))
      return S->TRI.getName(Live.PhysReg);
  return "a register";
}

bool insitu_has_feature(Session *S, const char *Name) { return S->MF.getSubtarget().checkFeatures(Name); }

uint32_t insitu_saved_registers(Session *S) { return S->MF.getFrameInfo().getCalleeSavedInfo().size(); }

const char *insitu_opcode_name(Session *S, uint32_t Opcode) { return S->TII.getName(Opcode).data(); }

uint32_t insitu_opcode_named(Session *S, const char *Name) {
  for (uint32_t Opcode = 0; Opcode < S->TII.getNumOpcodes(); ++Opcode)
    if (S->TII.getName(Opcode) == Name)
      return Opcode;
  return None;
}

// The symbol that a call names, or the text of an assembly statement; otherwise null.
const char *insitu_symbol(Session *S, uint32_t Index, size_t *Length, bool *IsOfRuntime) {
  for (const MachineOperand &MO : S->Instructions[Index]->operands()) {
    if (!MO.isSymbol() && !MO.isGlobal() && !MO.isMCSymbol())
      continue;
    StringRef Name = MO.isSymbol()   ? MO.getSymbolName()
                     : MO.isGlobal() ? MO.getGlobal()->getName()
                                     : MO.getMCSymbol()->getName();
    *Length = Name.size(), *IsOfRuntime = !MO.isGlobal();
    return Name.data();
  }
  return nullptr;
}

// Whether a number names something. `Kind` is a `Numbered` of src/machine/session.rs.
bool insitu_exists(Session *S, int Kind, uint32_t Number) {
  switch (Kind) {
  case 0:
    return Number < S->Instructions.size() && S->Instructions[Number];
  case 1:
    return Number < S->MRI.getNumVirtRegs();
  case 2:
    return Number < S->TRI.getNumRegs();
  case 3:
    return Number < S->TRI.getNumRegClasses();
  default:
    return Number < S->TII.getNumOpcodes();
  }
}
}
