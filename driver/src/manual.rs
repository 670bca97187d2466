//! Man pages and shell completions, generated from a program's command line.

use std::path::Path;
use std::{fs, io};

use clap::Command;
use clap_complete::Shell;

/// Writes the man pages of `command` and its subcommands, and its completions for bash, zsh and fish, into
/// `folder`, laid out like `/usr/share`.
pub fn write_all(mut command: Command, folder: &Path) -> io::Result<()> {
    let name = command.get_name().to_owned();
    let pages = folder.join("man/man1");
    fs::create_dir_all(&pages)?;
    clap_mangen::generate_to(command.clone(), pages)?;
    for (shell, place, file) in [
        (Shell::Bash, "bash-completion/completions", name.clone()),
        (Shell::Zsh, "zsh/vendor-completions", format!("_{name}")),
        (Shell::Fish, "fish/vendor_completions.d", format!("{name}.fish")),
    ] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command, &name, &mut script);
        fs::create_dir_all(folder.join(place))?;
        fs::write(folder.join(place).join(file), script)?;
    }
    Ok(())
}
