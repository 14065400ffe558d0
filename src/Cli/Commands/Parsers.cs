using System.CommandLine.Parsing;
using System.Globalization;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>Builds parsers for options, so that a bad value is a usage error before any work starts.</summary>
internal static class Parsers
{
    public static Func<ArgumentResult, T?> One<T>(Func<string, T> parse) => All(values => parse(values.Single()));

    public static Func<ArgumentResult, T?> All<T>(Func<IEnumerable<string>, T> parse) => result =>
    {
        try
        {
            return parse(result.Tokens.Select(token => token.Value));
        }
        catch (Exception exception) when (exception is ToolException or ArgumentException)
        {
            result.AddError(exception.Message);
            return default;
        }
    };

    public static Func<ArgumentResult, int> Number(string option, int least, int most) => One(text =>
        int.TryParse(text, CultureInfo.InvariantCulture, out var number) && number >= least && number <= most
            ? number
            : throw new ToolException($"{option} must be a whole number from {least:N0} to {most:N0}, not '{text}'."));
}
