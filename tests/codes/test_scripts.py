import pytest
from matrix_files import dense, read, short

from harness import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = [[1, 1, 0, 1], [0, 1, 1, 1]]
H = "H = [1 1 0 1; 0 1 1 1];"


@pytest.mark.parametrize(
    "other",
    [
        "unused = [];",
        "c = {}; e = [ ]; f = [[], []];",
        "name = ['code_', num2str(4)];",
        "s = 'it''s 100% [1 0; 0 1]; G = [1 1; 1 0';",
        's = "a ] b"; t = "C:\\codes\\";',
        'url = "https://example.org/[1]";',
        "names = {'a', {1, {2}}; 'b', 3};",
        "v = [1 2 3]'; w = v'; u = [v' v.'];",
        "snr = [0:0.5:3]; snr = [1.5, 2.5] + 1; sizes = [10; 20; 30];",
        "both = [a, b];",
        "[~, n] = size(x);",
        "y = f(1, ... G = [1 0; 0 1]\n [1 2; 3 4]);",
        "%{\nG = [1 0; 0 1];\n%{\nit's [\n%}\nF = [1 0; 0 1];\n%}",
        "/* G = [1 0; 0 1];\nF = [1 0; 0 1]; */",
        '"""\nG = [[1, 0], [0, 1]]\n"""',
    ],
    ids=short,
)
def test_other_statements_are_passed_over(other):
    for script in f"{other}\n{H}", f"{H}\n{other}":
        code = read(script)
        assert (dense(code).tolist(), code.k) == (ROWS, 2)


@pytest.mark.parametrize(
    "script",
    [
        f"function [H, n] = mine(z)\n{H}\nend",
        f"function H = mine\n  H = [];\n  {H}\n  return\nendfunction",
        f"x = y'; {H} z = y'; % it's",
        f"s = '50%'; {H}",
        "n = 4, H = [1 1 0 1; 0 1 1 1], m = 2",
        "H = ... the checks\n [1 1 ... it's wrapped\n 0 1 % first\n 0 1 1 1];",
        "H = [[1 1 0 1]; ...\n [0 1 1 1]];",
        "code.checks = [1 1 0 1; 0 1 1 1]; both = [a, b];",
        "H = np.array([[1, 1, 0, 1], [0, 1, 1, 1]], dtype='uint8')",
        'H = [["1", "1", "0", "1"], ["0", "1", "1", "1"]]',
        "H = [1101; 0111]; v = [1 2 3];",
    ],
    ids=short,
)
def test_a_matrix_however_it_is_written(script):
    assert dense(read(script)).tolist() == ROWS


@pytest.mark.parametrize(
    ("other", "shown"),
    [
        ("H = H';", "H = H'"),
        ("H = [H; 1 0 0 0];", r"H = \[H"),
        ("H = [];", r"H = \[\]"),
        ("disp(3); G = [H' eye(4)];", r"G = \[H'"),
        ("the first two are punctured", "the first two"),
    ],
)
def test_a_statement_that_may_matter_is_shown(other, shown):
    with pytest.warns(UserWarning, match=f"not run, such as .{shown}"):
        assert dense(read(f"n = 2 * 2;\n{H}\n{other}")).tolist() == ROWS


def test_a_part_of_a_computed_matrix_is_read_only_by_name():
    script = "P = [1 1 0 1; 0 1 1 1];\nchecks = [P eye(2)];"
    with pytest.raises(InputError, match=r"line 2: checks holds 'P', .*run the script .* variable=P"):
        read(script)
    with pytest.raises(InputError, match="line 2: checks holds 'P'"):
        read(script, ",variable=checks")
    with pytest.warns(UserWarning, match="not run"):
        assert dense(read(script, ",variable=P")).tolist() == ROWS


def test_faults_in_other_matrices_do_not_matter():
    assert dense(read(f"G = [1 0; 1]'; G = [0.5 1; 1 0];\n{H}", ",variable=H")).tolist() == ROWS


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (f"G = [1 0 1; 0 1 1]';\n{H}", "several matrices"),
        ("G = [1 0 1; 0 1 1];\nH = [1 1 x; 0 1 1];", "line 2: H holds 'x'"),
        ("H = [eye(2) ones(2)];", "line 1: H holds 'eye'"),
        ("H = ['1101'; '0111'] - '0'; snr = [1 1];", "H holds a string"),
        (f"if a\n{H}\nelse\n{H}\nend", "line 4: one matrix too many"),
        ("H = [[1 1; 0 1] [1 0; 0 1]];", "blocks in brackets are not joined"),
        ("H = [[1 1] [0 1]\n[0 1] [1 1]];", "blocks in brackets are not joined"),
        ("H = sparse([1 1 1], j, 1);", "an expression follows"),
        ("[[1 0 1]\n ...\n [0 1 1]]", "line 2: the dots stand"),
        ("%{\n\n%}\nH = [1 1 ...\n 0\n 0 1];", "line 6: this row has 2 entries"),
        ("H = [];", "holds no matrix"),
        ("H = [[[1, 0], [0, 1]]]", "three deep"),
        ("[" * 100_000, "nested over 100 deep"),
        ("v = [1];\n" * 1001, "at most 1,000 statements"),
        ("H = [" + "1 0;" * 200_001 + "];", "200,001 checks"),
    ],
    ids=short,
)
def test_errors_give_the_cause(script, message):
    with pytest.raises(InputError, match=message):
        read(script)
