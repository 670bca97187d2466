// Says which memory each machine instruction accesses, as words that src/machine/accesses.rs reads.

#include "evolution.h"
#include "machine.h"
#include "llvm/Analysis/MustExecute.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/CodeGen/PseudoSourceValue.h"

using namespace llvm;

namespace {

// The `Storage` of src/machine/accesses.rs.
enum Storage { Literal, SpillSlot, StackArgument, Outgoing, Temporary, Local, Pointee, Other, Unknown };

// Offsets beyond this stand for "any".
constexpr int64_t Far = 1 << 30;

struct Describer {
  Session &S;
  const DataLayout &Layout = S.MF.getDataLayout();
  std::optional<Evolution> Analyses = std::nullopt;
  DenseMap<const Value *, uint32_t> Locals{0};
  StringMap<uint32_t> Numbers = StringMap<uint32_t>();
  uint32_t Count = 0;
  // The argument of a call that is being described.
  uint32_t ArgumentNumber = ~0u;

  // Names an object by the way to it from the arguments and globals, which is alike in all forms of a function.
  std::string path(const Value *Object, unsigned Depth = 4) {
    if (auto *Parameter = dyn_cast<Argument>(Object))
      return "%" + std::to_string(Parameter->getArgNo());
    if (isa<GlobalValue>(Object))
      return "@" + Object->getName().str();
    if (auto *Variable = dyn_cast<AllocaInst>(Object))
      return "local " + std::to_string(Variable->getAllocationSize(Layout).value_or(TypeSize::getZero()).getKnownMinValue());
    if (auto *Load = dyn_cast<LoadInst>(Object); Load && Depth) {
      int64_t Offset = 0;
      const Value *Base = GetPointerBaseWithConstantOffset(Load->getPointerOperand(), Offset, Layout);
      return "[" + path(getUnderlyingObject(Base), Depth - 1) + "+" + std::to_string(Offset) + "]";
    }
    return "?";
  }

  void put(const MachineMemOperand &Access, Storage Kind, uint32_t Name, uint32_t Instance, int64_t First, int64_t Last) {
    LocationSize Size = Access.getSize();
    bool IsSized = Size.hasValue() && !Size.isScalable();
    int64_t Bytes = IsSized ? std::min<uint64_t>(Size.getValue().getFixedValue(), Far) : Far;
    auto Bounded = [&](int64_t Offset, int64_t More) {
      return uint32_t(std::clamp(std::clamp(Offset, -Far, Far) + Access.getOffset() + More, -Far, Far));
    };
    S.Words.insert(S.Words.end(), {uint32_t(Kind), Name, Instance, Bounded(First, 0), Bounded(Last, Bytes),
                                   Access.isLoad(), Access.isStore(), ArgumentNumber});
    ++Count;
  }

  void object(const MachineMemOperand &Access, const Value *Object, int64_t First, int64_t Last) {
    auto *Global = dyn_cast<GlobalVariable>(Object);
    Storage Kind = Global && Global->isConstant() && Global->hasLocalLinkage() && Global->hasGlobalUnnamedAddr() ? Literal
                   : isa<AllocaInst>(Object)                                                                     ? Local
                   : isa<Argument>(Object)                                                                       ? Pointee
                                                                                                                 : Other;
    uint32_t Instance = Kind == Local ? Locals.insert({Object, Locals.size()}).first->second : 0;
    auto [Entry, IsNew] = Numbers.try_emplace(path(Object), S.Paths.size());
    if (IsNew)
      S.Paths.push_back(Entry->first().str());
    put(Access, Kind, Entry->second, Instance, First, Last);
  }

  void pointer(const MachineMemOperand &Access, const Value *Pointer) {
    auto IsObject = [](const Value *V) { return isa<Argument, GlobalValue, AllocaInst, LoadInst>(V); };
    int64_t Offset = 0;
    if (const Value *Base = GetPointerBaseWithConstantOffset(Pointer, Offset, Layout); IsObject(Base))
      return object(Access, Base, Offset, Offset);
    if (auto *Step = dyn_cast<Instruction>(Pointer); Step && Step->getParent() && Step->getType()->isPointerTy()) {
      ScalarEvolution &Scalars = (Analyses ? *Analyses : Analyses.emplace(S.MF.getFunction())).Scalars;
      const SCEV *Address = Scalars.getSCEV(const_cast<Instruction *>(Step));
      if (auto *Base = dyn_cast<SCEVUnknown>(Scalars.getPointerBase(Address)); Base && IsObject(Base->getValue())) {
        ConstantRange Offsets = Scalars.getSignedRange(Scalars.removePointerBase(Address));
        return object(Access, Base->getValue(), Offsets.getSignedMin().trySExtValue().value_or(-Far),
                      Offsets.getSignedMax().trySExtValue().value_or(Far));
      }
    }
    SmallVector<const Value *> Objects;
    getUnderlyingObjects(Pointer, Objects);
    SmallPtrSet<const Value *, 4> Seen;
    while (!Objects.empty()) {
      const Value *Object = Objects.pop_back_val();
      if (!Seen.insert(Object).second)
        continue;
      if (auto *Frozen = dyn_cast<FreezeInst>(Object))
        getUnderlyingObjects(Frozen->getOperand(0), Objects);
      else
        object(Access, Object, -Far, Far);
    }
  }

  void frameObject(const MachineMemOperand &Access, int Index) {
    const MachineFrameInfo &Frame = S.MF.getFrameInfo();
    if (Frame.isDeadObjectIndex(Index))
      return put(Access, Unknown, 0, 0, -Far, Far);
    if (const AllocaInst *Variable = Frame.getObjectAllocation(Index))
      return object(Access, Variable, 0, 0);
    int64_t Offset = Frame.getObjectOffset(Index);
    if (Frame.isSpillSlotObjectIndex(Index))
      return put(Access, SpillSlot, Frame.getObjectSize(Index), Index, Offset, Offset);
    put(Access, Frame.isFixedObjectIndex(Index) ? StackArgument : Temporary, 0, 0, Offset, Offset);
  }

  void describe(const MachineMemOperand &Access) {
    const PseudoSourceValue *Special = Access.getPseudoValue();
    if (auto *Slot = dyn_cast_or_null<FixedStackPseudoSourceValue>(Special))
      frameObject(Access, Slot->getFrameIndex());
    else if (Special)
      put(Access, Special->isStack() ? Outgoing : Literal, 0, 0, 0, 0);
    else if (const Value *Pointer = Access.getValue())
      pointer(Access, Pointer);
    else
      put(Access, Unknown, 0, 0, -Far, Far);
  }

  // Describes the first byte that each pointer argument of a call points to.
  void arguments(const CallBase &Call) {
    for (const Use &Given : Call.args())
      if (Given->getType()->isPointerTy()) {
        ArgumentNumber = Call.getArgOperandNo(&Given);
        pointer(MachineMemOperand(MachinePointerInfo(Given.get()), MachineMemOperand::MOLoad, LocationSize::precise(1), Align()), Given);
      }
    ArgumentNumber = ~0u;
  }
};

const GlobalValue *calleeOf(const MachineInstr &MI) {
  for (const MachineOperand &MO : MI.operands())
    if (MI.isCall(MachineInstr::IgnoreBundle) && MO.isGlobal())
      return MO.getGlobal();
  return nullptr;
}

// The call in the IR that a machine instruction was selected from, unless the back end has merged or moved calls so
// that this cannot be told.
const CallBase *sourceOf(const MachineInstr &MI) {
  const GlobalValue *Callee = calleeOf(MI);
  if (!Callee)
    return nullptr;
  auto CallsIn = [&](const BasicBlock &Block, SmallVectorImpl<const CallBase *> &Calls) {
    for (const Instruction &I : Block)
      if (auto *Call = dyn_cast<CallBase>(&I); Call && Call->getCalledOperand() == Callee)
        Calls.push_back(Call);
  };
  SmallVector<const MachineInstr *> Selected;
  SmallVector<const CallBase *> Written;
  for (const MachineInstr &Other : MI.getParent()->instrs())
    if (calleeOf(Other) == Callee)
      Selected.push_back(&Other);
  if (const BasicBlock *Block = MI.getParent()->getBasicBlock())
    CallsIn(*Block, Written);
  if (Written.size() == Selected.size())
    return Written[find(Selected, &MI) - Selected.begin()];
  Written.clear();
  for (const BasicBlock &Block : MI.getMF()->getFunction())
    CallsIn(Block, Written);
  return Written.size() == 1 ? Written[0] : nullptr;
}

// The bytes that an instruction accesses, if they lie at a constant offset from an argument.
std::tuple<const Value *, int64_t, int64_t> fixedBytes(const MachineInstr &MI) {
  const MachineMemOperand *Access = MI.hasOneMemOperand() ? MI.memoperands()[0] : nullptr;
  if (!Access || !Access->getValue() || !Access->getSize().hasValue() || Access->getSize().isScalable())
    return {};
  int64_t Offset = 0;
  const Value *Base = GetPointerBaseWithConstantOffset(Access->getValue(), Offset, MI.getMF()->getDataLayout());
  if (!isa<Argument>(Base) || Offset < -Far || Offset > Far)
    return {};
  Offset += Access->getOffset();
  return {Base, Offset, Offset + int64_t(Access->getSize().getValue().getFixedValue())};
}

} // namespace

// One list for each instruction of the last snapshot.
extern "C" const uint32_t *insitu_accesses(Session *S, bool WithArguments, size_t *Length) {
  S->Words.clear();
  S->Paths = {""};
  Describer Writer{*S};
  for (const MachineInstr *MI : S->Instructions) {
    size_t At = S->Words.size();
    S->Words.push_back(Writer.Count = 0);
    for (const MachineMemOperand *Access : MI ? MI->memoperands() : ArrayRef<MachineMemOperand *>())
      Writer.describe(*Access);
    if (const CallBase *Call = MI && WithArguments ? sourceOf(*MI) : nullptr)
      Writer.arguments(*Call);
    S->Words[At] = Writer.Count;
  }
  *Length = S->Words.size();
  return S->Words.data();
}

extern "C" const char *insitu_object_path(Session *S, size_t Number) {
  return Number < S->Paths.size() ? S->Paths[Number].c_str() : nullptr;
}

extern "C" uint32_t insitu_access_bytes(Session *S, uint32_t Index) {
  const MachineInstr &MI = *S->Instructions[Index];
  LocationSize Size = MI.hasOneMemOperand() ? MI.memoperands()[0]->getSize() : LocationSize::afterPointer();
  return Size.hasValue() && !Size.isScalable() ? Size.getValue().getFixedValue() : 0;
}

// After register allocation there is no alias analysis, and LLVM compares offsets only from the very same pointer.
extern "C" bool insitu_machine_may_alias(Session *S, uint32_t First, uint32_t Second) {
  const MachineInstr &One = *S->Instructions[First], &Other = *S->Instructions[Second];
  auto [Base, Begin, End] = fixedBytes(One);
  auto [OtherBase, OtherBegin, OtherEnd] = fixedBytes(Other);
  if (Base && Base == OtherBase && (End <= OtherBegin || OtherEnd <= Begin))
    return false;
  return One.mayAlias(S->Aliases ? &*S->Aliases : nullptr, Other, true);
}

extern "C" bool insitu_may_reach(Session *S, uint32_t Index, uint32_t Store) {
  const MachineInstr &MI = *S->Instructions[Index];
  auto ReadsConstant = [](const MachineMemOperand *Access) {
    auto *Global = Access->getValue() ? dyn_cast<GlobalVariable>(getUnderlyingObject(Access->getValue())) : nullptr;
    return Global && Global->isConstant();
  };
  if (!MI.mayStore() && !MI.memoperands_empty() && all_of(MI.memoperands(), ReadsConstant))
    return false;
  return MI.mayAlias(S->Aliases ? &*S->Aliases : nullptr, *S->Instructions[Store], /*UseTBAA=*/false);
}

extern "C" bool insitu_loops_end(Session *S) {
  Evolution Analyses(S->MF.getFunction());
  auto Ends = [&](const Loop *L) {
    return isMustProgress(L) || !isa<SCEVCouldNotCompute>(Analyses.Scalars.getConstantMaxBackedgeTakenCount(L));
  };
  return !mayContainIrreducibleControl(Analyses.F, &Analyses.Loops) && all_of(Analyses.Loops.getLoopsInPreorder(), Ends);
}
