using System.Text;
using Orleans.AdaptiveCache.Cli.Traces;
using static Orleans.AdaptiveCache.Cli.Tests.Traces.Reading;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

public sealed class LineFormatTests
{
    private static readonly string Numbers = string.Concat(Enumerable.Range(0, 50_000).Select(number => $"{number}\n"));

    [Theory]
    [InlineData("a\nb c\na\n")]
    [InlineData("a\r\nb c\r\na")]
    [InlineData("a\rb c\ra\r")]
    [InlineData("\n\na\n \t\nb c \n\r\na\t\n\n")]
    [InlineData("\uFEFFa\nb c\n\uFEFFa\n")]
    [InlineData("\"a\"\n\"b c\"\n\"a\"\n")]
    [InlineData("# Exported on Monday\na\nb c\na\n")]
    [InlineData("Key\na\nb c\na\n")]
    [InlineData("Monday's traffic\n\nKEY\na\nb c\na\n")]
    [InlineData("Monday's traffic\nkey\na\nb c\na\n")]
    public void Untidy_lists_of_keys_read_like_a_clean_one(string text) => Assert.Equal(Keys("a", "b c", "a"), Read(text));

    [Theory]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-16BE", false)]
    [InlineData("utf-32", true)]
    [InlineData("utf-32BE", true)]
    public void Unicode_encodings_are_detected(string name, bool marked) =>
        Assert.Equal(Keys("café", "鍵"), Read(Encoding.GetEncoding(name).GetBytes($"{(marked ? "\uFEFF" : "")}café\r\n鍵\r\n")));

    [Fact]
    public void Keys_in_a_legacy_code_page_stay_apart_without_its_name()
    {
        var bytes = Encoding.Latin1.GetBytes("tea\ncafé\ncafè\ncafé\ncaf?\ncaf\n");

        var keys = Read(bytes);

        Assert.Equal([0, 1, 2, 1, 4, 5], keys.Select(key => Array.IndexOf(keys, key)));
        Assert.Equal(Keys("tea", "café"), Read(bytes, new() { Encoding = Encoding.Latin1 })[..2]);
        AssertRefused("line 2: the key is not valid in the file's encoding", () => Read(bytes, new() { Encoding = Encoding.UTF8 }));
    }

    [Fact]
    public void No_two_pairs_of_high_bytes_are_one_key()
    {
        var pairs = Enumerable.Range(0x80, 0x80).SelectMany(first => Enumerable.Range(0x40, 0xC0).Select(second => (first, second)))
            .ToList();

        var keys = Read([.. pairs.SelectMany(pair => (byte[])[(byte)'k', (byte)pair.first, (byte)pair.second, (byte)'\n'])]);

        Assert.Equal(pairs.Count, keys.Distinct().Count());
    }

    [Fact]
    public void Keys_differ_by_case_and_leading_zeros() => Assert.Equal(4, Read("a\nA\n7\n007\n").Distinct().Count());

    [Fact]
    public void Some_commas_and_quotes_in_keys_do_not_make_a_table() =>
        Assert.Equal(Keys("/a?x=1,2", "5\" disk", "u|1", "*"), Read("/a?x=1,2\n5\" disk\nu|1\n*\n"));

    [Theory]
    [InlineData("user|id|a\nuser|id|b\n")]
    [InlineData("key 1\nlock 2\n")]
    [InlineData("key\nlock\nkey\n")]
    public void Keys_that_hold_a_columns_name_are_not_a_header(string text) => Assert.Equal(Keys(text.TrimEnd().Split('\n')), Read(text));

    [Fact]
    public void The_keys_format_takes_every_line_literally() =>
        Assert.Equal(Keys("key", "1,2", "3,4", "\"5,6\""), Read("key\n1,2\n3,4\n\"5,6\"\n", new() { Format = TraceFormat.Keys }));

    [Fact]
    public void Lirs_checkpoints_are_not_requests_however_late_they_come()
    {
        Assert.Equal(Keys("1", "2"), Read("1\n*\n\n2\n", new() { Format = TraceFormat.Lirs }));
        Assert.Equal(50_001, Read(Numbers + "*\n1\n").Length);
    }

    [Fact]
    public void An_arc_line_is_a_request_for_each_block() => Assert.Equal(Keys("7", "8", "9", "8"), Read("7 3 0 0\n8  1 0 1\n"));

    [Fact]
    public void An_adaptsize_object_is_its_id_and_size_together()
    {
        var requests = Read("1 5 100\n2 5 200\n3 5 100\n", new() { WithSizes = true });

        Assert.Equal([100, 200, 100], requests.Select(request => request.Weight));
        Assert.Equal(requests[0].Key, requests[2].Key);
        Assert.NotEqual(requests[0].Key, requests[1].Key);
    }

    [Theory]
    [InlineData("7 3 0 0\n8 1 0 0\n9 1", "line 3: '9 1' is not 4 fields")]
    [InlineData("1 5 100\n2 5 200\n\n3 5", "line 4: '3 5' is not 3 fields")]
    [InlineData("7 999999999999 0 0\n", "block count")]
    [InlineData("1 5 -100\n", "the size '-100'")]
    public void Damaged_lines_are_named(string text, string cause) => AssertRefused(cause, () => Read(text));

    [Fact]
    public void A_title_above_numbers_is_not_taken_for_a_key()
    {
        AssertRefused("line 1: 'Monday' looks like a title", () => Read("Monday\n" + Numbers));
        Assert.Equal(Read(Numbers), Read("Monday\n" + Numbers, new() { Format = TraceFormat.Csv }));
    }

    [Fact]
    public void Zeros_left_by_a_crash_are_found_beyond_the_sample() =>
        AssertRefused("line 50001: there is binary data", () => Read(Numbers + "\0\0\0"));

    [Theory]
    [InlineData(70_000, "the limit is 65,536")]
    [InlineData(40_000_000, "over 16 million characters")]
    public void A_file_without_line_ends_is_not_one_key(int length, string cause) =>
        AssertRefused(cause, () => Read(new string('k', length)));

    [Fact]
    public void Sizes_cannot_be_had_from_keys_alone() => AssertRefused("needs sizes", () => Read("a\nb\n", new() { WithSizes = true }));
}
