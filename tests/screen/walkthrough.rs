//! Runs the commands of the manual's walk-throughs and compares what they print.

use crate::folder::Folder;

#[test]
fn the_walkthroughs_print_what_they_show() {
    follow(include_str!("../../docs/screening.md"));
    follow(include_str!("../../docs/controls.md"));
    follow(include_str!("../../docs/means.md"));
}

fn follow(page: &str) {
    let (folder, page) = (Folder::with(&[]), page.replace("\r\n", "\n"));
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut commands = 0;
    for step in blocks.flat_map(|block| block.split("$ ").skip(1)) {
        let (command, shown) = step.split_once('\n').unwrap();
        match command.split_once(' ').unwrap() {
            // The page introduces each data file by showing it.
            ("cat", name) if !folder.path(name).exists() => folder.write(name, shown),
            ("cat", name) => assert_eq!(folder.read(name), shown),
            ("multistage", arguments) => {
                let run = folder.run(arguments);
                assert_eq!(run.err, "");
                assert!(shown == "...\n" || run.out == shown, "{command} printed:\n{}", run.out);
                commands += 1;
            }
            _ => panic!("cannot run {command}"),
        }
    }
    assert!(commands >= 3);
}
