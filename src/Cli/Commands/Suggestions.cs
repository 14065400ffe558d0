using System.CommandLine;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>Finds the command or option that a mistyped word was meant to be.</summary>
internal static class Suggestions
{
    private const int MostEdits = 2;
    private const int LongestWord = 40;

    public static string? For(Command command, IEnumerable<string> words)
    {
        string[] known = [.. command.Subcommands.Select(child => child.Name), .. command.Options.Select(option => option.Name)];
        var close =
            from word in words.Select(word => word.Split('=')[0])
            where word.Length <= LongestWord && !known.Contains(word)
            from name in known
            where name.StartsWith('-') == word.StartsWith('-')
            let edits = Distance(word.ToLowerInvariant(), name)
            where edits <= MostEdits && edits < word.TrimStart('-').Length
            orderby edits
            select name;
        return close.FirstOrDefault();
    }

    // Levenshtein's: the fewest letters to insert, delete or replace.
    private static int Distance(string from, string to)
    {
        int[] previous = [.. Enumerable.Range(0, to.Length + 1)];
        foreach (var letter in from)
        {
            var current = new int[to.Length + 1];
            current[0] = previous[0] + 1;
            for (var i = 1; i <= to.Length; i++)
            {
                current[i] = Math.Min(Math.Min(previous[i], current[i - 1]) + 1, previous[i - 1] + (letter == to[i - 1] ? 0 : 1));
            }

            previous = current;
        }

        return previous[^1];
    }
}
