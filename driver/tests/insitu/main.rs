//! Tests of the `insitu` program, run as a user would.

mod circuits;
mod commands;
mod generated;
mod searches;

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// A folder to run commands in.
struct Folder(tempfile::TempDir);

/// The exit code, standard output and standard error of a command.
type Outcome = (i32, String, String);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, program: &str, arguments: &str, input: &str) -> Outcome {
        let mut child =
            self.command(program, arguments).spawn().unwrap_or_else(|error| panic!("{program}: {error}"));
        // A command that fails early may not read its input.
        child.stdin.take().unwrap().write_all(input.as_bytes()).ok();
        let output = child.wait_with_output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        (output.status.code().unwrap(), out, err)
    }

    /// The output of a command that must succeed in silence.
    fn quietly(&self, program: &str, arguments: &str, input: &str) -> String {
        let (code, out, err) = self.run(program, arguments, input);
        assert_eq!((code, &*err), (0, ""), "{program} {arguments}");
        out
    }

    fn insitu(&self, arguments: &str, input: &str) -> String {
        self.quietly(INSITU, arguments, input)
    }
}

const INSITU: &str = env!("CARGO_BIN_EXE_insitu");
