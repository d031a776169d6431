//! `vnet completion`, in a real shell.

use std::process::Command;

use vnet_harness::Running;

use crate::world::vnet;

#[test]
fn bash_completes_commands_and_kinds() {
    let script = Running::start(&mut vnet().command(&["completion", "bash"])).finish().succeeded().stdout;
    let complete = |words: &str, index: usize| {
        let call = format!(
            "COMP_WORDS=({words}); COMP_CWORD={index}; _vnet vnet ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo $COMPREPLY"
        );
        Running::start(&mut Command::new("bash")).write(&script).write(call).finish().succeeded().stdout
    };
    assert_eq!([complete("vnet doc", 1), complete("vnet get gro", 2)], ["doctor\n", "groups\n"]);
}
