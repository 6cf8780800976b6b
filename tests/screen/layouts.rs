//! One small file for each layout that the reader accepts or refuses.

use super::table::{AB, reads, refuses};

#[test]
fn long_files() {
    reads(&[
        ("stream,value\na,1.5\na,-2\nb,3\nb,0.25\n", "", AB),
        ("stream,value\na,1.5\nb,3\na,-2\nb,0.25", "", AB),
        ("a,1.5\nb,3\na,-2\nb,0.25\n", "", AB),
        ("VALUE,Stream\n1.5,a\n-2,a\n3,b\n0.25,b\n", "", AB),
        (
            "round,Gene ID,date,Reading (mV)\n1,a,2024-01-01,1.5\n2,a,2024-01-02,-2\n",
            "",
            "a: 1.5 -2",
        ),
        ("stream,dose,value,note\na,10,1.5,ok\na,20,-2,\n", "", "a: 1.5 -2"),
        ("batch,round,signal\n7,1,1.5\n7,2,-2\n", "", "7: 1.5 -2"),
        ("plot,yield\na,1.5\nb,3\n", "", "a: 1.5; b: 3"),
        ("gene,symbol,value\na,A,1\na,A,2\nb,B,3\n", "", "a: 1 2; b: 3"),
        ("a,2024-01-01,1.5\na,2024-01-02,-2\n", "", "a: 1.5 -2"),
        ("well,dose,signal\na,1,1.5\na,2,-2\n", "--value SIGNAL", "a: 1.5 -2"),
        ("p,q,r\n7,1,1.5\n7,2,-2\n", "--stream p --value 3", "7: 1.5 -2"),
        ("stream,value\na,1\nstream,value\na,2\n", "", "a: 1 2"),
    ]);
}

#[test]
fn one_row_per_stream() {
    reads(&[
        ("stream,x1,x2\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("a,1.5,-2\nb,3,0.25\n", "", AB),
        ("a,1\nb,1,0,1\nc\n", "", "a: 1; b: 1 0 1; c:"),
        ("s1,1,2,3\ns2,4,5,6\n", "", "s1: 1 2 3; s2: 4 5 6"),
        ("stream,x1,x2,x3\na,1\nb,1,2,\n", "", "a: 1; b: 1 2 _"),
        ("plot,2024-01-01,2024-01-02\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("lot,31/01/2024,01/02/2024\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("lot,Jan,Feb\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("stream,1,2\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("plot,rep1,rep2\n7,1,2\n9,3,4\n", "", "7: 1 2; 9: 3 4"),
        ("stream,x1,x10,x2\na,1,10,2\n", "", "a: 1 2 10"),
        ("stream,x10,x11,x9\na,10,11,9\n", "", "a: 9 10 11"),
        ("stream,w51,w52,w1\na,1,2,3\n", "", "a: 1 2 3"),
        ("stream,t-2,t-1,t0\na,1,2,3\n", "", "a: 1 2 3"),
        ("x2,x1,stream\n-2,1.5,a\n0.25,3,b\n", "", AB),
        ("id,group,x1,x2,mean,Remarks\na,g,1.5,-2,9,ok\nb,g,3,0.25,9,ok\n", "", AB),
        ("x1,x2\n1.5,-2\n3,0.25\n", "", "1: 1.5 -2; 2: 3 0.25"),
        ("0.5,1\n2.5,3\n", "", "1: 0.5 1; 2: 2.5 3"),
        ("0,1,1,0,1\n0,0,1,1,1\n", "", "1: 0 1 1 0 1; 2: 0 0 1 1 1"),
        ("well,first,second\na,1.5,-2\nb,3,0.25\n", "--layout rows", AB),
        ("stream,values\na,1.5,-2\nb,3,0.25\n", "--layout rows", AB),
        ("id,c1,c2,t1,t2\na,0,0,1.5,-2\nb,0,0,3,0.25\n", "--value t*", AB),
        ("stream,x1,x2\na,1,2\na,3,4\n", "--repeated-ids", "a: 1 2 3 4"),
    ]);
}

#[test]
fn one_column_per_stream_and_single_streams() {
    reads(&[
        ("a,b\n1.5,3\n-2,0.25\n", "", AB),
        ("round,a,b\n1,1.5,3\n2,-2,0.25\n", "", AB),
        ("s1,s2\n1,2\n3,\n", "", "s1: 1 3; s2: 2 _"),
        ("date,f0100,f0102\n2024-01-01,1,2\n", "", "f0100: 1; f0102: 2"),
        ("obs,a,b,mean\n1,1.5,3,9\n2,-2,0.25,9\n", "", AB),
        ("stream,a,b\nx1,1.5,3\nx2,-2,0.25\n", "--layout columns", AB),
        ("geneA,geneB\n1,2\n", "", "geneA: 1; geneB: 2"),
        ("north,south\n1,2\n", "--layout columns", "north: 1; south: 2"),
        ("007,7\n1,2\n", "--layout columns --header yes", "007: 1; 7: 2"),
        ("1,2\n3,4\n", "--layout columns", "1: 1 3; 2: 2 4"),
        ("1.5\n-2\n", "", "1: 1.5 -2"),
        ("Value\n1,5\n-2\n", "", "1: 1.5 -2"),
        ("1,5\n2,25\n", "--decimal comma", "1: 1.5 2.25"),
        ("Peak power\n1.5\n\n#N/A\n-2\n", "", "Peak power: 1.5 _ _ -2"),
        ("value\n\n1.5\n-2\n\n", "", "1: 1.5 -2"),
        ("time,value\n0,1.5\n1,-2\n", "", "1: 1.5 -2"),
    ]);
}

#[test]
fn files_from_r_pandas_and_numpy() {
    reads(&[
        ("\"\",\"stream\",\"value\"\n\"1\",\"a\",1.5\n\"2\",\"a\",NA\n", "", "a: 1.5 _"),
        ("\"\",\"V1\",\"V2\"\n\"a\",1.5,-2\n\"b\",3,0.25\n", "", AB),
        ("\"\";\"x\"\n\"1\";1,5\n\"2\";-2\n", "", "1: 1.5 -2"),
        ("\"stream\" \"value\"\n\"1\" \"a\" 1.5\n\"2\" \"a\" -2\n", "", "a: 1.5 -2"),
        ("x1\tx2\na\t1.5\t-2\nb\t3\t0.25\n", "", AB),
        ("V1,V2,V3\na,1.5,-2\nb,3,0.25\n", "", AB),
        ("X,stream,y\n1,a,1.5\n2,a,-2\n", "", "a: 1.5 -2"),
        (",Unnamed: 0,stream,value\n0,0,a,1.5\n1,1,a,-2\n", "", "a: 1.5 -2"),
        (",0,1\na,1.5,-2\nb,3,0.25\n", "", AB),
        (",0\na,1.5\nb,3\n", "", "a: 1.5; b: 3"),
        (",0,1\n0,1.5,-2\n1,3,0.25\n", "", "0: 1.5 -2; 1: 3 0.25"),
        (",a,b\n0,1.5,3\n1,-2,0.25\n", "", AB),
        (",s1,s2\n0,1.5,3\n1,-2,0.25\n", "", "s1: 1.5 -2; s2: 3 0.25"),
        ("# value stream\n1.5e+00 7\n-2.0e+00 7\n", "", "7: 1.5 -2"),
        ("1.5e+00 -2.0e+00\n3.0e+00 nan\n", "", "1: 1.5 -2; 2: 3 _"),
    ]);
}

#[test]
fn ambiguous_layouts_name_the_flag() {
    refuses(&[
        ("well,dose,signal\na,1,1.5\na,2,-2\n", "", "--value"),
        ("stream,obs,power\na,1,1.5\na,2,-2\n", "", "--value"),
        ("stream,value,x1,x2\na,1,2,3\n", "", "--value"),
        ("id,c1,c2,t1,t2\na,1,2,3,4\n", "", "--value"),
        ("id,x1,x2,x3b,x4\na,1,2,3,4\n", "", "--value"),
        ("stream,round\na,1\n", "", "--value"),
        ("stream,dose,mean\na,5,1.2\nb,5,0.1\n", "", "--value"),
        ("patient,analyte,value\np,a,1\np,b,2\n", "", "--stream"),
        ("id,site,value\n1,a,1\n2,a,2\n3,b,2\n", "", "--stream"),
        ("plate,value\n1,0.5\n2,0.7\n", "", "--stream"),
        ("plate,dose,signal\n1,1,1.5\n1,2,-2\n", "", "--layout"),
        ("ct1,ct2,ct3\n1.5,2,3\n", "", "--layout"),
        ("stream,f0100,f0102\nx1,1.5,2\nx2,1,2\n", "", "--layout"),
        ("run,value\n1,0.5\n1,0.7\n2,0.1\n", "", "--stream"),
        ("0,a,1.5\n1,b,2.5\n", "", "--value"),
        ("a,1,0.5\nb,1,0.7\nc,1,0.1\n", "", "--value"),
        ("test,0.5,0.7\ncontrol,0.1,0.2\n", "", "--header"),
        ("#well,dose,signal\na,1,2.5\n", "", "--value"),
        ("0\n0.5\n0.7\n0.1\n", "", "--header"),
        ("round,x1,x2\n1,1.5,2\n", "", "--layout"),
        ("1,0\n1,1\n2,1\n", "", "--stream 1"),
        ("1,5\n2,25\n", "", "--decimal comma"),
        ("0,1,2\n0.5,1.5,2.5\n", "", "--header"),
        ("plot,2021,2022,2023\na,1,5,3\n", "", "--header"),
        ("a 1,5\nb 2,5\n", "", "--delimiter"),
        (
            "stream,x1,x2\na,1,2\na,3,4\n",
            "",
            "line 3: stream \"a\" already has a row; pass --repeated-ids",
        ),
        ("a,1,0.5\na,2,0.7\n", "", "--value"),
        ("s1,s1\n1,2\n", "--layout columns", "already names another column"),
        ("stream,value\na,1\n", "--value power", "--value \"power\" is not among the columns"),
        ("stream,value\na,1\nb,2\nc,3\nTotal,6\n", "", "line 5: the last row, \"Total\""),
    ]);
}

#[test]
fn ids_stay_text() {
    reads(&[
        ("stream,value\n007,1\n7,2\n7.0,3\nNA,4\n", "", "007: 1; 7: 2; 7.0: 3; NA: 4"),
        ("007,1\n7,2\n", "", "007: 1; 7: 2"),
        ("7,1.5\n7,-2\n9,3\n", "", "7: 1.5 -2; 9: 3"),
        ("1,0\n1,1\n2,1\n", "--layout long", "1: 0 1; 2: 1"),
        ("stream,value\ne\u{301},1\n\u{e9},2\n", "", "\u{e9}: 1 2"),
        ("stream,value\n#1,1\n#2,2\n", "", "#1: 1; #2: 2"),
        ("stream,value\na,1\n\"#2\",2\n", "", "a: 1; #2: 2"),
        ("stream,value\na,1\n#2,2\n", "--hash-rows data", "a: 1; #2: 2"),
        ("stream,value\na,1\n#2,2\n", "--hash-rows comment", "a: 1"),
    ]);
    refuses(&[
        ("stream,value\na,1\n#2,2\n", "", "--hash-rows"),
        ("stream,value\na,1\n,2\n", "", "line 3: the stream id is empty"),
    ]);
}
