// The options, and the registration of the plugin's passes with a host.

#include "llvm/Passes/PassBuilder.h"
#include "llvm/Support/CommandLine.h"

using namespace llvm;

// The `Point` of src/plugin.rs.
enum Point { Named, Printer, Start, Last, Linked, BackEnd, Unlinked };

extern "C" bool insitu_plugin_point(Point, Module *, Function *Only);

namespace {

cl::OptionCategory Category("insitu options");

cl::list<std::string> option(StringRef Name, StringRef Value, StringRef Help) {
  return cl::list<std::string>(Name, cl::value_desc(Value), cl::desc(Help), cl::cat(Category));
}

cl::list<std::string> Options[] = {
    option("insitu-mode", "auto|force|off", "Keep what measures better, force the in-situ form, or do nothing"),
    option("insitu-effort", "1..3", "Search budget (default 2)"),
    option("insitu-fp", "strict|relaxed", "Whether float results must stay bit-identical (default strict)"),
    option("insitu-fp-registers", "auto|always|never", "Whether integers may use floating-point registers"),
    option("insitu-growth", "bytes", "The most code that a function may gain for speed (default 4096)"),
    option("insitu-report", "folder", "Write a report on each module into this folder"),
    option("insitu-stages", "settings|order|all", "How much of the optimiser runs (default all)"),
    option("insitu-timing", "stock|warn|error", "Whether the final code is also compared with the source's timing"),
    option("insitu-transpose", "g=f(const,linear,...)", "Define g as the transpose of f"),
    option("insitu-inverse", "g=f", "Define g as the inverse of the in-place map f"),
    option("insitu-jvp", "g=f(active,const,...)", "Define g as the forward derivative of f"),
    option("insitu-vjp", "g=f(active,const,...)", "Define g as the reverse derivative of f"),
};

struct InsituPass : PassInfoMixin<InsituPass> {
  Point At;
  explicit InsituPass(Point At) : At(At) {}
  static bool isRequired() { return true; }

  PreservedAnalyses run(Module &M, ModuleAnalysisManager &Analyses) {
    if (!insitu_plugin_point(At, &M, nullptr))
      return PreservedAnalyses::all();
    Analyses.getResult<FunctionAnalysisManagerModuleProxy>(M).getManager().clear();
    return PreservedAnalyses::none();
  }

  PreservedAnalyses run(Function &F, FunctionAnalysisManager &) {
    return insitu_plugin_point(At, F.getParent(), &F) ? PreservedAnalyses::none() : PreservedAnalyses::all();
  }
};

template <typename Manager> bool parse(StringRef Name, Manager &Passes, ArrayRef<PassBuilder::PipelineElement>) {
  if (Name != "insitu" && Name != "print<insitu-blocks>")
    return false;
  InsituPass Pass(Name == "insitu" ? Named : Printer);
  Passes.addPass(std::move(Pass));
  return true;
}

} // namespace

// The value of an option's `Index`th occurrence, or null.
extern "C" const char *insitu_option(const char *Name, size_t Index) {
  for (auto &Option : Options)
    if (Option.ArgStr == Name && Index < Option.size())
      return Option[Index].c_str();
  return nullptr;
}

extern "C" void insitu_register_passes(PassBuilder &Builder) {
  // A host that is given the plugin twice registers it twice with one builder. The token lives as long as that does.
  thread_local std::weak_ptr<PassBuilder *> Latest;
  if (auto Known = Latest.lock(); Known && *Known == &Builder)
    return;
  auto Token = std::make_shared<PassBuilder *>(&Builder);
  Latest = Token;
  Builder.registerPipelineParsingCallback(parse<ModulePassManager>);
  Builder.registerPipelineParsingCallback(parse<FunctionPassManager>);
  Builder.registerPipelineStartEPCallback(
      [Token](ModulePassManager &Passes, OptimizationLevel) { Passes.addPass(InsituPass(Start)); });
  // ThinLTO's link step has no start; modules that were compiled without the plugin are derived here.
  Builder.registerPipelineEarlySimplificationEPCallback(
      [](ModulePassManager &Passes, OptimizationLevel, ThinOrFullLTOPhase Phase) {
        if (Phase == ThinOrFullLTOPhase::ThinLTOPostLink)
          Passes.addPass(InsituPass(Start));
      });
  Builder.registerFullLinkTimeOptimizationEarlyEPCallback(
      [](ModulePassManager &Passes, OptimizationLevel) { Passes.addPass(InsituPass(Start)); });
  Builder.registerOptimizerLastEPCallback(
      [](ModulePassManager &Passes, OptimizationLevel, ThinOrFullLTOPhase Phase) {
        if (Phase == ThinOrFullLTOPhase::None)
          Passes.addPass(InsituPass(Last));
        if (Phase == ThinOrFullLTOPhase::ThinLTOPreLink || Phase == ThinOrFullLTOPhase::FullLTOPreLink)
          Passes.addPass(InsituPass(Unlinked));
        if (Phase == ThinOrFullLTOPhase::ThinLTOPostLink)
          Passes.addPass(InsituPass(Linked));
      });
  Builder.registerFullLinkTimeOptimizationLastEPCallback(
      [](ModulePassManager &Passes, OptimizationLevel) { Passes.addPass(InsituPass(Linked)); });
}
