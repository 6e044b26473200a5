//! Shell completions and manual pages.

use crate::support::Scratch;

#[test]
fn bash_completes_an_options_values() {
    let scratch = Scratch::new();
    let script = scratch.run("completions bash").stdout;
    let trial = "COMP_WORDS=(sssc export --format lib); COMP_CWORD=3; _sssc sssc lib --format; echo ${COMPREPLY[@]}";
    assert_eq!(scratch.write("try.sh", format!("{script}\n{trial}")).tool("bash", "try.sh"), "libloc libcorr3d\n");
    assert!(scratch.run("completions fish").stdout.contains("-l sediment-velocity"));
}

#[test]
fn every_command_in_the_help_has_a_manual_page_with_its_examples() {
    let scratch = Scratch::new();
    scratch.run("man --out man1");
    assert_eq!(scratch.run("man").stdout, scratch.read("man1/sssc.1"));
    let help = scratch.run("--help").stdout;
    let listing = help.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0;
    let starts =
        listing.lines().filter(|line| !line.starts_with("   ")).flat_map(|line| line.split_whitespace().next());
    let commands: Vec<&str> = starts.filter(|&name| name != "help").collect();
    assert!(commands.contains(&"export"));
    for name in commands {
        let page = scratch.read(&format!("man1/sssc-{name}.1"));
        assert!(page.contains("Example") && page.contains(&format!("sssc {name}")), "{name}");
    }
}
