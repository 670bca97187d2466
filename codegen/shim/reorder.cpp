// Puts a run of instructions, of IR or of machine code, into a new order and keeps its debug values true.
//
// A debug value stands between the instructions that precede it in the source and those that follow. In the new
// order the two kinds mingle for a while. The variable is marked as optimised out where that stretch begins, and
// gets its value where it ends, unless the stretch of its next value has begun by then.

#include "machine.h"
#include "llvm/CodeGen/MachineInstrBuilder.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/DebugProgramInstruction.h"

using namespace llvm;

namespace {

struct DebugValue {
  DebugVariable Variable;
  // How many instructions of the run precede it in the old order.
  size_t Position;
  // In the new order: where the variable ceases to have its old value, and from where it has this one.
  size_t Begin = 0, End = 0;
  bool IsOvertaken = false;
};

// `Ranks` gives each instruction's new position. An `End` that is set already is a lower bound.
void locate(MutableArrayRef<DebugValue> Values, ArrayRef<size_t> Ranks) {
  size_t Count = Ranks.size();
  std::vector<size_t> FirstOfLater(Count + 1, Count), PastEarlier(Count + 1, 0);
  for (size_t At = 0; At < Count; ++At) {
    PastEarlier[At + 1] = std::max(PastEarlier[At], Ranks[At] + 1);
    FirstOfLater[Count - At - 1] = std::min(FirstOfLater[Count - At], Ranks[Count - At - 1]);
  }
  DenseMap<std::pair<const DILocalVariable *, const DILocation *>, SmallVector<const DebugValue *>> Later;
  for (DebugValue &Value : reverse(Values)) {
    Value.Begin = FirstOfLater[Value.Position];
    Value.End = std::max(Value.End, PastEarlier[Value.Position]);
    auto &Others = Later[{Value.Variable.getVariable(), Value.Variable.getInlinedAt()}];
    auto Next = find_if(reverse(Others), [&](const DebugValue *Other) {
      return DIExpression::fragmentsOverlap(Value.Variable.getFragmentOrDefault(), Other->Variable.getFragmentOrDefault());
    });
    Value.IsOvertaken = Next != Others.rend() && (*Next)->Begin < Value.End;
    Others.push_back(&Value);
  }
}

} // namespace

// `Order` names consecutive instructions, the last of which is no terminator.
extern "C" void insitu_reorder(Session *S, const uint32_t *Order, size_t Count) {
  S->Changed = true;
  uint32_t First = *std::min_element(Order, Order + Count);
  MachineBasicBlock &MBB = *S->Instructions[First]->getParent();
  auto End = std::next(MachineBasicBlock::iterator(S->Instructions[First + Count - 1]));
  std::vector<size_t> Ranks(Count);
  for (size_t Rank = 0; Rank < Count; ++Rank)
    Ranks[Order[Rank] - First] = Rank;

  std::vector<DebugValue> Values;
  std::vector<MachineInstr *> Carriers;
  // Labels and the like stay behind the instruction that they follow.
  std::vector<SmallVector<MachineInstr *, 1>> Groups;
  for (MachineInstr &MI : make_range(MachineBasicBlock::iterator(S->Instructions[First]), End)) {
    if (MI.isDebugValueLike()) {
      Values.push_back({{MI.getDebugVariable(), MI.getDebugExpression(), MI.getDebugLoc().getInlinedAt()}, Groups.size()});
      Carriers.push_back(&MI);
    } else {
      (MI.isDebugInstr() ? Groups.back() : Groups.emplace_back()).push_back(&MI);
    }
  }
  for (uint32_t Index : ArrayRef(Order, Count))
    for (MachineInstr *MI : Groups[Index - First]) {
      MI->clearKillInfo();
      MBB.splice(End, &MBB, MI);
    }

  locate(Values, Ranks);
  auto At = [&](size_t Rank) { return Rank < Count ? MachineBasicBlock::iterator(S->Instructions[Order[Rank]]) : End; };
  for (auto [Value, MI] : zip(Values, Carriers)) {
    if (Value.Begin < Value.End)
      BuildMI(MBB, At(Value.Begin), MI->getDebugLoc(), S->TII.get(TargetOpcode::DBG_VALUE), false, Register(),
              MI->getDebugVariable(), DIExpression::convertToUndefExpression(MI->getDebugExpression()));
    // Out of SSA form, an instruction that has moved up may overwrite the value where it lies.
    auto Overwrites = [&, &Value = Value, MI = MI](uint32_t Index) {
      const MachineInstr &Other = *S->Instructions[Index];
      return Index - First >= Value.Position && any_of(MI->debug_operands(), [&](const MachineOperand &MO) {
        return MO.isReg() && MO.getReg() &&
               (Other.modifiesRegister(MO.getReg(), &S->TRI) ||
                (MO.getReg().isPhysical() && S->MRI.isReserved(MO.getReg()) && Other.mayStore()));
      });
    };
    if (Value.IsOvertaken || std::any_of(Order + Value.Begin, Order + std::max(Value.Begin, Value.End), Overwrites))
      MI->eraseFromParent();
    else
      MBB.splice(At(Value.End), &MBB, MI);
  }
}

// `Order` holds the consecutive instructions in front of `End`.
extern "C" void insitu_reorder_ir(Instruction *const *Order, size_t Count, Instruction *End) {
  DenseMap<const Value *, size_t> RankOf;
  for (size_t Rank = 0; Rank < Count; ++Rank)
    RankOf[Order[Rank]] = Rank;
  std::vector<size_t> Ranks;
  std::vector<DebugValue> Values;
  std::vector<DbgVariableRecord *> Carriers;
  for (Instruction &I : make_range(std::prev(End->getIterator(), Count), std::next(End->getIterator()))) {
    for (DbgVariableRecord &Record : make_early_inc_range(filterDbgVars(I.getDbgRecordRange()))) {
      if (Record.isDbgDeclare())
        continue;
      DebugValue &Entry = Values.emplace_back(DebugValue{DebugVariable(&Record), Ranks.size()});
      // A rewrite may have replaced the value by one that is computed further on.
      for (Value *Operand : Record.location_ops())
        if (auto Found = RankOf.find(Operand); Found != RankOf.end())
          Entry.End = std::max(Entry.End, Found->second + 1);
      Record.removeFromParent();
      Carriers.push_back(&Record);
    }
    if (&I != End)
      Ranks.push_back(RankOf[&I]);
  }
  for (Instruction *I : ArrayRef(Order, Count))
    I->moveBefore(End->getIterator());

  locate(Values, Ranks);
  auto Insert = [&](DbgVariableRecord *Record, size_t Rank) {
    End->getParent()->insertDbgRecordBefore(Record, (Rank < Count ? Order[Rank] : End)->getIterator());
  };
  for (auto [Value, Record] : zip(Values, Carriers)) {
    if (Value.Begin < Value.End) {
      auto *Unknown = DIExpression::convertToUndefExpression(Record->getExpression());
      Insert(DbgVariableRecord::createDbgVariableRecord(PoisonValue::get(Type::getInt1Ty(End->getContext())),
                                                        Record->getVariable(), const_cast<DIExpression *>(Unknown),
                                                        Record->getDebugLoc()),
             Value.Begin);
    }
    // An assignment's record also tells where the variable lies in memory, so it stays.
    if (Value.IsOvertaken)
      Record->setKillLocation();
    Insert(Record, Value.IsOvertaken ? Value.Begin : Value.End);
  }
}
