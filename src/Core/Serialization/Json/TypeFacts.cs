using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>What reflection tells about where a type keeps its state. Every "no" is safe: it only means that values are compared.</summary>
[UnconditionalSuppressMessage("Trimming", "IL2026", Justification = Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2070", Justification = Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2075", Justification = Trimmed)]
internal static class TypeFacts
{
    public const string Trimmed = "What has been trimmed away counts as unknown, and a value is then compared with its copy, or refused.";

    public const BindingFlags Declared = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    // The instructions of ECMA-335 that accessors and constructors which only move a value are made of.
    private const byte LoadThis = 0x02;
    private const byte LoadFirstArgument = 0x03;
    private const byte LoadNumberedArgument = 0x0E;
    private const byte Call = 0x28;
    private const byte Return = 0x2A;
    private const byte LoadField = 0x7B;
    private const byte StoreField = 0x7D;
    private const int TokenLength = 4;

    /// <summary>Includes the types that the compiler makes for iterators and collection expressions.</summary>
    public static bool IsBaseLibrary(Type type) =>
        type.IsArray || type.Name.StartsWith('<') || type.Namespace?.Split('.')[0] == nameof(System);

    public static IEnumerable<Type> SelfAndBases(Type type)
    {
        for (var current = type; current is not null; current = current.BaseType)
        {
            yield return current;
        }
    }

    public static IEnumerable<FieldInfo> FieldsOf(Type type) => SelfAndBases(type).SelectMany(owner => owner.GetFields(Declared));

    public static IEnumerable<PropertyInfo> PropertiesOf(Type type) =>
        SelfAndBases(type).SelectMany(owner => owner.GetProperties(Declared));

    public static bool IsMarkedIgnored(MemberInfo member) =>
        member.IsDefined(typeof(NonSerializedAttribute))
        || member.GetCustomAttribute<JsonIgnoreAttribute>()?.Condition
            is JsonIgnoreCondition.Always or JsonIgnoreCondition.WhenWriting or JsonIgnoreCondition.WhenReading;

    /// <summary>
    /// The name that a programmer knows a field by: the compiler writes that of a property as &lt;Name&gt;k__BackingField.
    /// </summary>
    public static string NameOf(FieldInfo field) => field.Name.StartsWith('<') ? field.Name[1..field.Name.IndexOf('>')] : field.Name;

    /// <summary>The field that a getter returns as it is.</summary>
    public static FieldInfo? FieldReturnedBy(PropertyInfo property)
    {
        if (IsAutomatic(property.GetMethod) && FieldNamedLike(property) is { } backing)
        {
            return backing;
        }

        return BodyOf(property.GetMethod) is [LoadThis, LoadField, _, _, _, _, Return] body
            ? Resolve(property.GetMethod!, body.AsSpan(2)) as FieldInfo
            : null;
    }

    /// <summary>The field that by its name is a property's: _items, m_items or items for Items.</summary>
    public static FieldInfo? FieldNamedLike(PropertyInfo property)
    {
        var fields = property.DeclaringType!.GetFields(Declared);
        string[] names = [property.Name, $"_{property.Name}", $"m_{property.Name}"];
        return Array.Find(fields, field => field.Name == $"<{property.Name}>k__BackingField")
            ?? Array.Find(fields, field => names.Contains(NameOf(field), StringComparer.OrdinalIgnoreCase));
    }

    /// <summary>Whether a property's setter only puts its value in the field.</summary>
    public static bool SetsPlainly(PropertyInfo property, FieldInfo field) =>
        IsAutomatic(property.SetMethod)
        || (BodyOf(property.SetMethod) is [LoadThis, LoadFirstArgument, StoreField, _, _, _, _, Return] body
            && IsSame(Resolve(property.SetMethod!, body.AsSpan(3)), field));

    /// <summary>Whether a constructor puts a parameter, as it is, in a field or in the setter of its property.</summary>
    public static bool Copies(ParameterInfo parameter, FieldInfo field, MethodInfo? plainSetter)
    {
        var constructor = (MethodBase)parameter.Member;

        // A record hands the parameters of inherited members to its base.
        var owner = constructor.DeclaringType!;
        if (field.DeclaringType != owner && owner.GetMethod("<Clone>$", Declared) is not null)
        {
            return true;
        }

        var number = parameter.Position + 1;
        byte[] load = number <= 3 ? [LoadThis, (byte)(LoadThis + number)] : [LoadThis, LoadNumberedArgument, (byte)number];
        ReadOnlySpan<byte> rest = BodyOf(constructor);
        for (var at = rest.IndexOf(load); at >= 0; at = rest.IndexOf(load))
        {
            rest = rest[(at + load.Length)..];
            if (rest is [StoreField or Call, _, _, _, _, ..] && Resolve(constructor, rest[1..]) is { } target
                && (IsSame(target, field) || IsSame(target, plainSetter)))
            {
                return true;
            }
        }

        return false;
    }

    private static bool IsAutomatic(MethodInfo? accessor) => accessor?.IsDefined(typeof(CompilerGeneratedAttribute)) == true;

    private static bool IsSame(MemberInfo? one, MemberInfo? other) => other is not null && one?.HasSameMetadataDefinitionAs(other) == true;

    private static byte[]? BodyOf(MethodBase? method) =>
        RuntimeFeature.IsDynamicCodeSupported ? method?.GetMethodBody()?.GetILAsByteArray() : null;

    private static MemberInfo? Resolve(MethodBase method, ReadOnlySpan<byte> operand)
    {
        try
        {
            var token = System.Buffers.Binary.BinaryPrimitives.ReadInt32LittleEndian(operand[..TokenLength]);
            return method.Module.ResolveMember(token, method.DeclaringType!.GetGenericArguments(), genericMethodArguments: null);
        }
        catch (Exception exception) when (exception is ArgumentException or BadImageFormatException)
        {
            // The bytes only looked like an instruction.
            return null;
        }
    }
}
