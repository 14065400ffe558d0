using System.Globalization;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>What the cache offers a policy: its parameters, and knowledge that outlives any one policy.</summary>
public sealed class PolicyContext
{
    private readonly PolicyName _name;
    private readonly List<string> _knownParameters = [];

    internal PolicyContext(PolicyName name, long capacity, SharedHistory history, Random random)
    {
        _name = name;
        Capacity = capacity;
        History = history;
        Random = random;
    }

    /// <summary>Gets the capacity to start with, in units of weight. <see cref="IEvictionPolicy.Resize"/> changes it.</summary>
    public long Capacity { get; }

    /// <summary>Gets the source of randomness, which follows <see cref="AdaptationOptions.Seed"/>.</summary>
    public Random Random { get; }

    /// <summary>Gets the number of slots that exist now: the length to give an array when a slot falls outside it.</summary>
    public int SlotCount => History.SlotCount;

    internal SharedHistory History { get; }

    /// <summary>Estimates how often a key was used lately, whether or not it is resident.</summary>
    /// <param name="hash">The hash of the key.</param>
    /// <returns>A count from 0 to 15, which halves as time passes.</returns>
    public int EstimateFrequency(uint hash) => History.EstimateFrequency(hash);

    /// <summary>Reads a parameter given after the name, as in <c>lirs:hir=0.1</c>. Call it from the policy's factory.</summary>
    /// <param name="name">The name of the parameter, in lower case.</param>
    /// <param name="defaultValue">The value when none is given.</param>
    /// <param name="minimum">The lowest value allowed.</param>
    /// <param name="maximum">The highest value allowed.</param>
    /// <returns>The value.</returns>
    /// <exception cref="ArgumentException">The given value is out of range.</exception>
    public double GetParameter(string name, double defaultValue, double minimum, double maximum)
    {
        _knownParameters.Add(name);
        var value = _name.Parameters.GetValueOrDefault(name, defaultValue);
        return value >= minimum && value <= maximum
            ? value
            : throw new ArgumentException(string.Create(
                CultureInfo.InvariantCulture,
                $"Parameter '{name}' of policy '{_name.Family}' must be from {minimum} to {maximum}, but is {value}."));
    }

    internal int GetWholeParameter(string name, int defaultValue, int minimum, int maximum)
    {
        var value = GetParameter(name, defaultValue, minimum, maximum);
        return double.IsInteger(value)
            ? (int)value
            : throw new ArgumentException(string.Create(
                CultureInfo.InvariantCulture,
                $"Parameter '{name}' of policy '{_name.Family}' must be a whole number, but is {value}."));
    }

    internal void RejectUnknownParameters()
    {
        if (_name.Parameters.Keys.Except(_knownParameters).FirstOrDefault() is { } unknown)
        {
            var known = _knownParameters.Count == 0 ? "none" : string.Join(", ", _knownParameters.Distinct());
            throw new ArgumentException($"Policy '{_name.Family}' has no parameter '{unknown}'. It takes: {known}.");
        }
    }
}
