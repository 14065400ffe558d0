using System.Globalization;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>A parsed policy name such as <c>w-tinylfu:window=0.3</c>. Several parameters are separated by colons.</summary>
internal sealed class PolicyName
{
    private const int MaxLength = 200;

    private PolicyName(string family, SortedDictionary<string, double> parameters)
    {
        Family = family;
        Parameters = parameters;
    }

    public string Family { get; }

    public IReadOnlyDictionary<string, double> Parameters { get; }

    public static PolicyName Parse(string text)
    {
        if (string.IsNullOrWhiteSpace(text) || text.Length > MaxLength)
        {
            throw new ArgumentException($"A policy name must have 1 to {MaxLength} characters.");
        }

        var parts = text.ToLowerInvariant().Split(':', StringSplitOptions.TrimEntries);
        var parameters = new SortedDictionary<string, double>(StringComparer.Ordinal);
        foreach (var part in parts.Skip(1))
        {
            if (part.Split('=', StringSplitOptions.TrimEntries) is not [var name, var number]
                || !double.TryParse(number, NumberStyles.Float, CultureInfo.InvariantCulture, out var value))
            {
                throw new ArgumentException($"'{part}' in policy '{text}' is not of the form name=number, as in 'lirs:hir=0.1'.");
            }

            if (!parameters.TryAdd(name, value))
            {
                throw new ArgumentException($"Policy '{text}' gives parameter '{name}' twice.");
            }
        }

        return new PolicyName(parts[0], parameters);
    }

    /// <summary>The canonical form: lower case, with parameters in alphabetical order.</summary>
    public override string ToString() =>
        Family + string.Concat(Parameters.Select(pair => string.Create(CultureInfo.InvariantCulture, $":{pair.Key}={pair.Value}")));
}
