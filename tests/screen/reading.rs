//! One small file for each form of text and cell that the reader accepts or refuses.

use super::table::{AB, gzip, read, reads, refuses};

#[test]
fn delimiters_quotes_and_padding() {
    reads(&[
        ("stream;x1;x2\na;1,5;-2\nb;3;0,25\n", "", AB),
        ("a;1,5;-2\nb;3;0,25\n", "", AB),
        ("a\t1,5\t-2\nb\t3\t0,25\n", "", AB),
        ("a|1.5|-2\nb|3|0.25\n", "", AB),
        ("  stream   x1    x2\n  a   1.5 \t -2\n  b   3   0.25  \n", "", AB),
        ("stream value\na 1,5\na -2\n", "", "a: 1.5 -2"),
        ("a 1,5 -2\nb 3 0,25\n", "", AB),
        ("sep=;\na;1.5;-2\nb;3;0.25\n", "", AB),
        ("stream,x1,x2,\na,1.5,-2,\nb,3,0.25,\n,,,\n", "", AB),
        ("a , \"1,5\" ,\u{a0}-2 \n \"b\", 3, \"0,25\"\n", "", AB),
        (",,\n,stream,value\n,a,1.5\n", "", "a: 1.5"),
        ("well 1,0.5\nwell 2,1\n", "", "well 1: 0.5; well 2: 1"),
        ("stream,value\np;q,1\nr;2,3\n", "", "p;q: 1; r;2: 3"),
        ("stream,value\n\"a, \"\"x\"\"\nb\",1\n5\" disk,2\n", "", "a, \"x\"\nb: 1; 5\" disk: 2"),
    ]);
}

#[test]
fn titles_comments_and_empty_rows() {
    reads(&[
        (
            "Plate 3, March\nRuns,2\n\nstream,x1,x2\n\na,1.5,-2\n# it's \"late\n#redone\nb,3,0.25\n",
            "",
            AB,
        ),
        ("Results,,\n,,\nplot,x1,x2\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("Results of the second run\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("Results, second run\n\nplot;yield\na;1,5\n", "", "a: 1.5"),
        ("Details,Values\nstream,value\n,mV\na,1.5\n", "", "a: 1.5"),
        ("Test results\nstream value\na 1.5\n", "", "a: 1.5"),
        ("Plate,3,\n,,\nstream,1,2\na,1.5,-2\n", "", "a: 1.5 -2"),
        ("2024\nstream,value\na,1.5\n", "", "a: 1.5"),
        ("# s1,s2\n1.5,2\n", "", "s1: 1.5; s2: 2"),
        ("Run 3\n\nstream value\na 1.5\n", "", "a: 1.5"),
        ("Runs,2\nplot,yield\na,1.5\n", "--skip 1", "a: 1.5"),
        ("stream,value\n", "", ""),
    ]);
}

#[test]
fn numbers_words_and_missing_cells() {
    reads(&[
        ("a,\u{2212}2,+3.0,1E-2,.5\n", "", "a: -2 3 0.01 0.5"),
        ("a,NA,,nan,1,N/A,2\n", "", "a: _ _ _ 1 _ 2"),
        ("a;1.234,5;1\u{a0}234,5;0,5\n", "", "a: 1234.5 1234.5 0.5"),
        ("a,\"1,234.5\",\"1,234,567\"\n", "", "a: 1234.5 1234567"),
        ("a,\"1,234\",2\n", "--decimal point", "a: 1234 2"),
        ("a;1,234;2\n", "", "a: 1.234 2"),
        ("test,result\na,PASS\na,fail\n", "--bernoulli", "a: 1 0"),
        ("test,result\na,PASS\na,fail\n", "--bernoulli --success fail", "a: 0 1"),
        ("a,True,False,1\n", "--bernoulli", "a: 1 0 1"),
        ("yes\nno\n", "--bernoulli", "1: 1 0"),
        ("plot,pass\na,1\na,0\n", "--bernoulli", "a: 1 0"),
    ]);
}

#[test]
fn an_unreadable_cell_is_named_with_its_line() {
    refuses(&[
        (
            "stream,value\r\na,1\r\n\r\na,1.2x\r\n",
            "",
            "data.csv, line 4: \"1.2x\" in column 2 (\"value\")",
        ),
        ("stream,value\ra,1\r\ra,oops\r", "", "line 4: \"oops\""),
        ("a,1.2x\nb,1\n", "", "line 1: \"1.2x\""),
        ("stream,value\na,- 1\n", "", "line 2: \"- 1\""),
        ("a,oops\na,1\n", "", "line 1: \"oops\""),
        ("plot,yield\na,oops\nb,1\n", "", "line 2: \"oops\""),
        ("a,1,oops,2\nb,1,2,3\n", "", "line 1: \"oops\""),
        ("a,b,c\n1,2,3\n1,oops,2\n", "", "line 3: \"oops\""),
        ("s1,oops\ns2,1\n", "", "line 1: \"oops\""),
        ("stream,x1,x2,x3\na,1,oops,2\n", "", "line 2: \"oops\""),
        ("1\n#DIV/0!\n2\n", "", "line 2: \"#DIV/0!\""),
        ("stream,value\na,inf\n", "", "is not a finite number"),
        ("stream,value\na,1e999\n", "", "is not a finite number"),
        ("stream,value\na,true\n", "", "bernoulli"),
        ("stream,value\na,true\na,fail\n", "--bernoulli", "neither true nor false"),
        ("stream;value\na;1.5\na;2,5\n", "", "line 3: \"2,5\""),
        (
            "stream,value\na,\"1,234\"\n",
            "",
            "1234 with --decimal point and 1.234 with --decimal comma",
        ),
        ("stream;value\na;950\na;1.250\n", "", "--decimal"),
        ("stream,value\na,1,5\nb,2,5\n", "", "line 2: the row that begins \"a\" has 3 of 2 cells"),
        ("stream,value\na,1\nb\n", "", "line 3"),
        ("s1 s2\n1 2\n3\n", "", "line 3"),
        ("stream,value\na,1\n\"b,2\nc,3\n", "", "line 3: cell 1 opens a quote that never closes"),
        ("stream,value\na,1\nb,\"1\"2\n", "", "line 3: cell 2 has text after its closing quote"),
    ]);
}

#[test]
fn encodings_line_ends_and_gzip() {
    let text = "stream,value\n\u{e9}\u{20ac},1\nb,2\n";
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let (top, bottom) = text.as_bytes().split_at(20);
    let files: [Vec<u8>; 10] = [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        b"stream,value\n\xe9\x80,1\nb,2\n".into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r\r\n").into(),
        gzip(text.as_bytes()),
        [gzip(top), gzip(bottom)].concat(),
    ];
    reads(&files.map(|file| (file, "", "\u{e9}\u{20ac}: 1; b: 2")));
    reads(&[(b"\xe6,1\n", "--encoding windows-1251", "\u{436}: 1")]);
}

#[test]
fn gzip_may_be_padded_with_zeros_and_nothing_else() {
    let (a, b) = (&gzip(b"a,1.5,-2\n")[..], &gzip(b"b,3,0.25\n")[..]);
    for length in [1, 512, 100_000] {
        let zeros = &vec![0; length][..];
        reads(&[([a, b, zeros].concat(), "", AB), ([a, zeros, b, zeros].concat(), "", AB)]);
        let mut spoilt = b.to_vec();
        spoilt[b.len() - 6] ^= 1;
        let damaged = [
            [a, zeros, b"x"].concat(),
            [a, b"some trailing text", zeros].concat(),
            [a, &spoilt, zeros].concat(),
            [a, &b[..b.len() - 8], zeros].concat(),
        ];
        refuses(&damaged.map(|file| (file, "", "cut short or damaged")));
    }
}

#[test]
fn what_is_no_text_table_is_refused() {
    let packed = gzip("a,1\n".repeat(1000).as_bytes());
    refuses::<&[u8]>(&[
        (b"PK\x03\x04rest", "", "not a workbook that can be read"),
        (b"\xd0\xcf\x11\xe0rest", "", "not a workbook that can be read"),
        (b"[{\"stream\": \"a\", \"value\": 1}]", "", "JSON"),
        (b"a,1\nb\0,2\n", "", "line 2: a zero byte"),
        (b"\xc3\xa9,1\n\xe9,2\n", "", "line 2: the text is damaged"),
        (&packed[..packed.len() - 4], "", "gzip data are cut short"),
        (b"", "", "holds no data"),
        (b"# nothing\n\n", "", "holds no data"),
    ]);
}

#[test]
fn rows_beyond_the_sample_are_held_to_the_same_rules() {
    let late = |last: &[u8]| [b"stream;value\n", "a;1\n".repeat(3000).as_bytes(), last].concat();
    let (streams, report) = read(&late(b"\xe9;0,5\n")[..], "").unwrap();
    assert_eq!(streams.0[1], ("\u{e9}".to_owned(), vec![Some(0.5)]));
    assert!(report.to_string().contains("Windows-1252, semicolon-separated, decimal commas"));
    refuses(&[(late(b"a;0,5\na;0.5\n"), "", "line 3003: \"0.5\"")]);
}

#[test]
fn a_line_end_may_straddle_two_blocks() {
    for line_end in ["\n", "\r", "\r\n", "\r\r\n"] {
        for title in ["#", "# ", "# a", "# ab", "# abc", "# abcd", "# abcde"] {
            let file =
                format!("{title}\n{}a,?\n", "\u{e9},1\n".repeat(30_000)).replace('\n', line_end);
            let refusal = read(file.as_bytes(), "").unwrap_err();
            assert!(refusal.contains("line 30002: \"?\""), "{refusal}");
        }
    }
}

#[test]
fn a_line_may_be_far_longer_than_the_buffer() {
    let (streams, _) = read(format!("a{}", ",0.5".repeat(100_000)).as_bytes(), "").unwrap();
    assert_eq!(streams.0, [("a".to_owned(), vec![Some(0.5); 100_000])]);
}

#[test]
fn doubtful_readings_come_with_a_warning() {
    let warnings = |file: &str| read(file.as_bytes(), "").unwrap().1.warnings.join("\n");
    assert!(warnings("a,1,2\nEnd of report\n").contains("line 2 holds only a label"));
    let cyrillic = read(&b"\xe3\xe5\xed,1\n"[..], "").unwrap().1;
    assert!(cyrillic.warnings[0].contains("--encoding"));
    assert!(warnings("0.5,1\n2.5,3\n").contains("--layout columns"));
    assert!(warnings("stream,round,value\na,2,1\na,1,1\n").contains("runs backwards at line 3"));
    assert_eq!(warnings("stream,rep,round,value\na,2,1,1\na,1,2,1\n"), "");
}
